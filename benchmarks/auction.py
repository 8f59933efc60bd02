"""Auctions beside the authors' C++ solver, CP-SAT and our own plain ADMM."""

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, geometric_mean, median

import numpy as np
from scipy import sparse

import lef
from benchmarks.common import PLAIN, WORTH, print_table, timed, worth_of_learning
from lef._evaluation.baselines.mip import solve_mip

Rows = Iterator[Sequence[object]]


@dataclass(frozen=True)
class Instance:
    problem: lef.Problem
    objective: float  # the authors' solver's
    products: float  # its time, in sparse products on this instance

    def authors_seconds(self) -> float:
        """Their time on this machine, from the time of one product here and now."""
        C = sparse.csr_array(self.problem.C)
        T, x = C.T.tocsr(), np.ones(self.problem.n)
        return self.products * median(timed(lambda: T @ (C @ x))[1] for _ in range(101))


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks auction", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, help="a folder of LP files and their reference.csv")
    add("--slow", type=int, default=3, help="instances of each size for the slow comparisons")
    flags = parser.parse_args(arguments)
    sizes = _by_size(flags.data)
    for options in ({"polish": False}, PLAIN, {"time_limit": 1}):
        lef.solve(lef.auction(500, 100), **options)

    columns = "bids", "files", "authors'", "after repair", "default", "their s", "our ms", "faster"
    print_table("The default solve against the authors' solver", columns, _against_authors(sizes))
    if not flags.slow:
        return 0
    sample = {bids: [i.problem for i in found[: flags.slow]] for bids, found in sizes.items()}
    title = f"time_limit=1 against CP-SAT with 10 s and 2 workers, {flags.slow} files a size"
    print_table(title, ("bids", "CP-SAT", "ours", "share", "longest call"), _against_cp_sat(sample))
    title = "Learned fixing and repair against plain ADMM on the published schedule: loss, speed-up"
    solves = "published schedule", "the same at δ = 0.9", "fast schedule", "fast, no fixing"
    print_table(title, ("bids", "files", "plain", "plain s", *solves), _against_plain(sample))
    worth = (
        (bids, *row)
        for bids, found in sizes.items()
        for row in worth_of_learning([i.problem for i in found[:10]], lef.load_policy("auction"))
    )
    print_table("What the policy is worth; loss is to the best run", ("bids", *WORTH), worth)
    return 0


def _by_size(folder: Path) -> dict[int, list[Instance]]:
    if not (folder / "reference.csv").is_file():
        raise lef.InputError(f"{folder} has no reference.csv")
    sizes = defaultdict(list)
    for row in csv.DictReader((folder / "reference.csv").read_text("utf-8-sig").splitlines()):
        figures = float(row["objective"]), float(row["cost_in_products"])
        sizes[int(row["bids"])].append(Instance(lef.read(folder / row["file"]), *figures))
    return sizes


def _against_authors(sizes: dict[int, list[Instance]]) -> Rows:
    ratios = []
    for bids, found in sizes.items():
        runs = [(i.authors_seconds(), *timed(lef.solve, i.problem)) for i in found]
        theirs, results, ours = zip(*runs, strict=True)
        ratios.append(sum(theirs) / sum(ours))
        objectives = (
            [i.objective for i in found],
            [result.stages["repair"].objective for result in results],
            [_value(result) for result in results],
        )
        times = f"{fmean(theirs):.1f}", f"{1e3 * fmean(ours):.1f}", f"{ratios[-1]:.0f}×"
        yield f"{bids:,}", len(found), *(f"{fmean(o):,.0f}" for o in objectives), *times
    yield "geometric mean", *[""] * 6, f"{geometric_mean(ratios):.0f}×"


def _against_cp_sat(sample: dict[int, list[lef.Problem]]) -> Rows:
    for bids in sorted(sample.keys() & {500, 1500, 4000, 10_000}):
        theirs = fmean(solve_mip("CP-SAT", p, 10, workers=2).objective for p in sample[bids])
        runs = [timed(lef.solve, problem, time_limit=1) for problem in sample[bids]]
        ours, longest = fmean(_value(r) for r, _ in runs), max(seconds for _, seconds in runs)
        yield (
            f"{bids:,}",
            f"{theirs:,.1f}",
            f"{ours:,.1f}",
            f"{ours / theirs:.3%}",
            f"{longest:.2f} s",
        )


def _against_plain(sample: dict[int, list[lef.Problem]]) -> Rows:
    def measure(problems: list[lef.Problem], **options: object) -> tuple[float, float]:
        runs = [timed(lef.solve, problem, **options) for problem in problems]
        return fmean(r.objective for r, _ in runs), fmean(seconds for _, seconds in runs)

    for bids, found in sample.items():
        problems = found if bids < 10_000 else found[:1]  # plain ADMM takes up to minutes
        objective, seconds = measure(problems, **PLAIN)
        others = (
            measure(problems, polish=False, schedule="published"),
            measure(problems, polish=False, schedule="published", threshold=0.9),
            measure(problems, polish=False),
            measure(problems, polish=False, threshold=1.0),  # repaired like the others
        )
        cells = (f"{1 - value / objective:+.1%}, {seconds / taken:.1f}×" for value, taken in others)
        yield f"{bids:,}", len(problems), f"{objective:,.0f}", f"{seconds:.1f}", *cells


def _value(result: lef.Result) -> float:
    return result.objective if result.feasible else float("nan")
