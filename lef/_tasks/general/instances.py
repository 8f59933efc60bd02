"""Generated problems of the classic families, for the policy that meets problems of any kind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean

from lef._errors import InputError
from lef._evaluation.samples import Instance, Sample, by_name
from lef._evaluation.study import Context
from lef._families.mixed.commitment import unit_commitment
from lef._families.mixed.generators import facility_location, network_design
from lef._families.packing.generators import auction, independent_set
from lef._families.quadratic.generators import max_cut, qubo, sparse_qubo
from lef._families.rows.generators import (
    covering,
    knapsack,
    partitioning,
    random_cover,
    sparse_covering,
)
from lef._problem import Problem
from lef._task import Split
from lef._tasks.files import read_program, unseen_files
from lef._tasks.problems import TEST_SEED, seeds

# From a size and a seed. The seed also varies the shape, so that no one shape is learnt.
FAMILIES: dict[str, Callable[[int, int], Problem]] = {
    "max-cut": lambda n, seed: max_cut(n, (4, 12, 40)[seed % 3], seed, signed=seed % 2 > 0),
    "qubo": lambda n, seed: qubo(n, (0.1, 0.02)[seed % 2], seed),
    "sparse-qubo": lambda n, seed: sparse_qubo(n, (10, 5, 20)[seed % 3], seed),
    "sparse-covering": lambda n, seed: sparse_covering(
        n, n // (10, 20, 5)[seed % 3], seed=seed, flat=seed % 4 == 3
    ),
    "covering": lambda n, seed: covering(n, n // (5, 2)[seed % 2], seed=seed),
    "partitioning": lambda n, seed: partitioning(n, n // (20, 10)[seed % 2], seed=seed),
    "knapsack": lambda n, seed: knapsack(n, (5, 10, 30)[seed % 3], (0.25, 0.5)[seed % 2], seed),
    "vertex-cover": lambda n, seed: random_cover(n, n * (3, 2, 3, 4)[seed % 4], 2, seed),
    "set-cover": lambda n, seed: random_cover(
        n, n * (1, 1, 1, 2)[seed % 4], (4, 3, 4, 6, 4)[seed % 5], seed
    ),
    "equal-cover": lambda n, seed: random_cover(
        n, n * (2, 3, 1)[seed % 3], (2, 2, 4)[seed % 3], seed, equal=True
    ),
    "independent-set": lambda n, seed: independent_set(
        n, (4, 2, 8)[seed % 3], seed, uniform=seed % 4 == 3
    ),
}
MIXED_FAMILIES: dict[str, Callable[[int, int], Problem]] = {  # not generated unless asked for
    "facility-location": lambda n, seed: facility_location(n // 25, seed),
    "network-design": lambda n, seed: network_design(n // 2, seed),
    "unit-commitment": lambda n, seed: unit_commitment(max(n // 240, 4), seed),
}
_EVERY = FAMILIES | MIXED_FAMILIES

_LARGE_VARIABLES = 50_000
_LARGE: dict[str, tuple[float, Callable[[int, int], Problem]]] = {  # with a multiple of the size
    "covering": (1, lambda n, seed: sparse_covering(n, max(n // 10, 1), seed=seed)),
    "independent set": (1, lambda n, seed: independent_set(n, seed=seed)),
    "QUBO": (2, lambda n, seed: sparse_qubo(n, seed=seed)),
    "auction": (0.4, lambda n, seed: auction(n, max(n // 5, 1), seed)),
}


@dataclass(frozen=True)
class Generated:
    counts: dict[Split, int]
    family: str
    variables: int

    def __post_init__(self) -> None:
        if self.family not in _EVERY:
            raise InputError(f"the families are {', '.join(_EVERY)}, not {self.family!r}")
        if self.variables < 100:
            raise InputError(f"variables must be at least 100, not {self.variables}")

    def names(self, split: Split) -> list[str]:
        return seeds(split, self.counts[split])

    def identity(self, name: str) -> str:
        return f"{self.family} {self.variables} {name}"

    def load(self, name: str) -> Problem:
        return _EVERY[self.family](self.variables, int(name))


def samples(context: Context, sizes: Sequence[int], count: int) -> list[Sample]:
    """The models that the checkpoint has not seen, or else four large sparse families."""
    if context.data is not None:
        files = unseen_files(context.data, context.seen())
        chosen = [file for file, n in files.items() if not sizes or n in sizes][:count]
        if not chosen:
            raise InputError(f"no model in {context.data} has one of the sizes {list(sizes)}")
        instances = [
            Instance(name, partial(read_program, file)) for name, file in by_name(chosen).items()
        ]
        return [Sample(round(fmean(map(files.__getitem__, chosen))), "variables", instances)]
    first = TEST_SEED + context.seed * count
    return [
        Sample(
            round(share * size),
            f"variables, {family}",
            [
                Instance(f"seed {s}", partial(make, round(share * size), s))
                for s in range(first, first + count)
            ],
        )
        for size in sizes or [_LARGE_VARIABLES]
        for family, (share, make) in _LARGE.items()
    ]
