"""Large sparse models: how soon there is a solution, and how good it is at the time limit."""

import argparse
import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean
from time import perf_counter

import lef
from benchmarks.models import cardinality_qubo, complement, cover_with_penalty
from benchmarks.studies.general.collection import load_kernels, matches
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._families.mixed.generators import facility_location
from lef._families.rows.generators import random_cover, sparse_covering

_VERTEX_COVER = partial(random_cover, 100_000, 300_000, 2)
# Each model's maker, which takes a seed, and its time limit in seconds.
_MODELS: dict[str, tuple[Callable[..., lef.Problem], float]] = {
    "set cover, costs by size": (partial(sparse_covering, 50_000, 5000, flat=True), 2),
    "set cover with a penalty column": (partial(cover_with_penalty, 50_000, 5000), 2),
    "vertex cover": (_VERTEX_COVER, 2),
    "its complement": (lambda seed: complement(_VERTEX_COVER(seed=seed)), 2),
    "QUBO with a cardinality row": (partial(cardinality_qubo, 200_000), 1),
    "facility location": (partial(facility_location, 3000), 1),
    "huge vertex cover": (partial(random_cover, 1_000_000, 3_000_000, 2), 5),
    "huge set cover": (partial(random_cover, 2_000_000, 2_000_000, 4), 5),
}
_COLUMNS = {
    "Model": "{}",
    "Variables": "{:,d}",
    "Limit": "{:g}",
    "Fixing": "{}",
    "First solution": "{:.2f}",
    "Seconds": "{:.2f}",
    "Objective": "{:,.1f}",
}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks large", description=__doc__)
    parser.add_argument("--models", nargs="+", default=["*"], metavar="PATTERN")
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help="instances; default: 3")
    flags = parser.parse_args(arguments)
    names = [name for name in _MODELS if matches(name, flags.models)]
    load_kernels()
    note = "Means over the instances. Times are in seconds, and all objectives are minimised."
    show(Table.of("Large sparse models", _COLUMNS, _rows(names, flags.seeds), note))
    return 0


def _rows(names: list[str], seeds: int) -> Iterator[tuple]:
    for name in names:
        make, limit = _MODELS[name]
        problems = [make(seed=seed) for seed in range(seeds)]
        for fixing, policy in (("policy", "auto"), ("none", None)):
            runs = [_run(problem, policy, limit) for problem in problems]
            yield name, problems[0].n, limit, fixing, *map(fmean, zip(*runs, strict=True))


def timed_solve(problem: lef.Problem, policy: str | None, limit: float) -> tuple[lef.Result, float]:
    """The result, and the seconds until the first solution."""
    started, found = perf_counter(), list[float]()

    def note_time(_: float) -> None:
        found.append(perf_counter() - started)

    result = lef.solve(problem, policy, time_limit=limit, device="cpu", on_improvement=note_time)
    return result, min(found, default=math.inf)


def _run(problem: lef.Problem, policy: str | None, limit: float) -> tuple[float, float, float]:
    result, first = timed_solve(problem, policy, limit)
    cost = problem._sign * result.objective if result.feasible else math.inf
    return first, result.seconds, cost
