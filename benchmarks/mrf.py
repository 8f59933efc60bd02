"""Two-label segmentation beside PyMaxflow, on a VOC tree's test photographs."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import lef
from benchmarks.common import PLAIN, WORTH, print_table, timed, worth_of_learning
from lef._evaluation.baselines import NOT_INSTALLED, is_installed
from lef._evaluation.baselines.mincut import fastest_min_cut
from lef._grid import GridProblem
from lef._images import load_image, resize_to, to_grey
from lef._tasks.mrf import photographs

SOLVES: dict[str, dict[str, Any]] = {
    "plain ADMM": PLAIN,
    "learned fixing, published schedule": {"polish": False, "schedule": "published"},
    "fast schedule, no fixing": {**PLAIN, "schedule": "fast"},
    "learned fixing": {"polish": False},
    "polish, no fixing": {"policy": None},
    "default": {},
}


def problem_at(path: Path, pixels: float) -> GridProblem:
    problem = lef.segmentation(resize_to(to_grey(load_image(path)), pixels))
    assert isinstance(problem, GridProblem)
    return problem


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks mrf", description=__doc__)
    parser.add_argument("--data", type=Path, help="a VOC tree or a folder of images")
    parser.add_argument("--images", type=int, default=20)
    parser.add_argument("--pixels", type=float, default=1e6)
    parser.add_argument("--arms", type=int, default=4, help="photographs to sweep the four arms on")
    flags = parser.parse_args(arguments)
    if not is_installed("min-cut"):
        raise lef.InputError(f"PyMaxflow is {NOT_INSTALLED}")
    problems = [
        problem_at(p, flags.pixels) for p in photographs(flags.data, "test")[: flags.images]
    ]
    for options in SOLVES.values():
        lef.solve(problems[0], **options)

    cuts, runs = [], []
    for problem in problems:
        cuts.append(fastest_min_cut(problem))
        runs.append([timed(lef.solve, problem, **options) for options in SOLVES.values()])
    least, cut_seconds = np.array([(cut.objective, cut.seconds) for cut in cuts]).T

    def rows() -> Iterator[Sequence[object]]:
        yield "PyMaxflow", "0", "0", f"{1e3 * cut_seconds.mean():.0f}", "1.0×", ""
        for name, column in zip(SOLVES, zip(*runs, strict=True), strict=True):
            gaps = np.array([result.objective for result, _ in column]) / least - 1
            seconds = np.mean([taken for _, taken in column])
            stages = (
                f"{stage} {1e3 * np.mean([r.stages[stage].seconds for r, _ in column]):.0f}"
                for stage in column[0][0].stages
            )
            times = f"{1e3 * seconds:.0f}", f"{cut_seconds.mean() / seconds:.1f}×"
            yield name, f"{gaps.mean():.2%}", f"{gaps.max():.2%}", *times, ", ".join(stages)

    columns = "solve", "above min-cut", "worst", "ms", "against PyMaxflow", "ms by stage"
    print_table(f"{len(problems)} photographs of {flags.pixels:.0e} pixels", columns, rows())
    if flags.arms:
        sample = problems[: flags.arms]
        worth = worth_of_learning(sample, lef.load_policy("mrf"), least.tolist())
        print_table(f"What the policy is worth, on {len(sample)} of them", WORTH, worth)
    return 0
