"""Switch each operator of the search off in turn, on generated and hard public models.

Of the public ones it takes the tuning half. A first run of every model shows where each operator
works. It is then switched off on the models where it gained most, and compared with a new run that
has the same seed.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import fmean

from benchmarks.sample import GENERATED
from benchmarks.studies.general.collection import Case, listed_cases, load_kernels, matches
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._result import Result, primal_gap
from lef._solve import plan_for, solve_with

_COLUMNS = {
    "Operator": "{}",
    "Share of the time": "{:.1%}",
    "Models it improved": "{:d}",
    "Models tried": "{:d}",
    "Gap with it": "{:.2%}",
    "Gap without": "{:.2%}",
    "Worse without": "{:d}",
    "Better without": "{:d}",
}
_SAME = 1e-4  # a difference between two gaps that counts as none


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks operators", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="hard public models and their best.csv (default: none)")
    add("--files", nargs="+", default=["*"], metavar="PATTERN", help="default: all")
    add("--operators", nargs="+", metavar="NAME", help="default: all that run")
    add("--time-limit", type=float, default=3.0, metavar="S", help="default: 3")
    add("--models", type=int, default=6, metavar="N", help="for each operator; default: 6")
    add("--seeds", type=int, default=1, metavar="N", help="for each of those; default: 1")
    flags = parser.parse_args(arguments)
    cases = [Case(k, k, make()) for k, make in GENERATED.items() if matches(k, flags.files)]
    if flags.data is not None:
        cases += listed_cases(flags.data, flags.files, "tuning")
    load_kernels()
    show(Table.of("Each operator switched off", _COLUMNS, _rows(cases, flags)))
    return 0


def _rows(cases: list[Case], flags: argparse.Namespace) -> Iterator[tuple]:
    @cache
    def solved(number: int, seed: int, *without: str) -> Result:
        case = cases[number]
        plan = plan_for(case.problem, time_limit=flags.time_limit, seed=seed, device="cpu")
        result = solve_with(case.problem, plan.without(*without))
        found = result.objective if result.feasible else None
        print(case.name, f"seed {seed}", *without, found, sep=", ", file=sys.stderr)
        return result

    first = [solved(number, 0) for number in range(len(cases))]
    used = defaultdict(list)
    for number, result in enumerate(first):
        for name, stats in result.operators.items():
            used[name].append((stats.improvements, stats.seconds, number))
    total = sum(seconds for uses in used.values() for _, seconds, _ in uses)
    for name in flags.operators or sorted(used):
        chosen = [number for *_, number in sorted(used[name], reverse=True)[: flags.models]]
        pairs = [
            _gaps(cases[number], solved(number, seed), solved(number, seed, name))
            for number in chosen
            for seed in range(1, flags.seeds + 1)
        ]
        yield (
            name,
            sum(seconds for _, seconds, _ in used[name]) / total,
            sum(improvements > 0 for improvements, _, _ in used[name]),
            len(chosen),
            *(fmean([pair[k] for pair in pairs] or [math.nan]) for k in (0, 1)),
            sum(off > on + _SAME for on, off in pairs),
            sum(on > off + _SAME for on, off in pairs),
        )


def _gaps(case: Case, *results: Result) -> list[float]:
    found = [result.objective if result.feasible else None for result in results]
    known = [value for value in (case.listed, *found) if not (value is None or math.isnan(value))]
    best = min(known, key=lambda value: case.problem._sign * value, default=math.nan)
    return [primal_gap(objective, best) for objective in found]
