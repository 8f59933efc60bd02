"""Generated problems of the classic families, for the policy that meets problems of any kind."""

from collections.abc import Callable
from dataclasses import dataclass

from lef._errors import InputError
from lef._families.quadratic.generators import max_cut, qubo
from lef._families.rows.generators import covering, knapsack, partitioning
from lef._problem import Problem
from lef._task import Split
from lef._tasks.problems import seeds

# From a size and a seed. The seed also varies the shape, so that no one shape is learnt.
FAMILIES: dict[str, Callable[[int, int], Problem]] = {
    "max-cut": lambda n, seed: max_cut(n, (4, 12, 40)[seed % 3], seed, signed=seed % 2 > 0),
    "qubo": lambda n, seed: qubo(n, (0.1, 0.02)[seed % 2], seed),
    "covering": lambda n, seed: covering(n, n // (5, 2)[seed % 2], seed=seed),
    "partitioning": lambda n, seed: partitioning(n, n // (20, 10)[seed % 2], seed=seed),
    "knapsack": lambda n, seed: knapsack(n, (5, 10, 30)[seed % 3], (0.25, 0.5)[seed % 2], seed),
}


@dataclass(frozen=True)
class Generated:
    counts: dict[Split, int]
    family: str
    variables: int

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(f"the families are {', '.join(FAMILIES)}, not {self.family!r}")
        if self.variables < 100:
            raise InputError(f"variables must be at least 100, not {self.variables}")

    def names(self, split: Split) -> list[str]:
        return seeds(split, self.counts[split])

    def identity(self, name: str) -> str:
        return f"{self.family} {self.variables} {name}"

    def load(self, name: str) -> Problem:
        return FAMILIES[self.family](self.variables, int(name))
