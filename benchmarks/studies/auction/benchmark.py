"""Auctions beside the authors' C++ solver, CP-SAT and our own plain ADMM."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, geometric_mean

from jsonargparse.typing import NonNegativeInt, PositiveInt

from benchmarks.studies.auction.baselines import MEAN_PRODUCTS, Recorded, recorded_in
from lef._evaluation import scores
from lef._evaluation.baselines.mip import solve_mip
from lef._evaluation.report import Block, Table
from lef._evaluation.runs import default_plan, published_plan, run
from lef._evaluation.samples import Sample
from lef._evaluation.studies.controls import against_controls
from lef._evaluation.studies.variants import compare
from lef._evaluation.study import Context
from lef._families.packing.generators import auction
from lef._plan import Plan
from lef._problem import Problem
from lef._solve import solve
from lef._tasks.auction.instances import LARGE_AUCTION, samples
from lef._workers import INLINE

_GENERATED = 5  # auctions a size
_AUTHORS = {
    "Bids": "{:,}",
    "Auctions": "{:d}",
    "Their objective": "{:,.0f}",
    "Ours": "{:,.0f}",
    "Their seconds": "{:.1f}",
    "Our ms": "{:.1f}",
    "Faster": "{:,.0f}×",
}
_CP_SAT = {"Bids": "{:,}", "CP-SAT": "{:,.1f}", "Ours": "{:,.1f}", "Longest call": "{:.2f} s"}


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    title = "Auctions beside other solvers"

    sizes: list[PositiveInt] | None = None  # by default all under --data, or else the paper's
    slow: NonNegativeInt = 3  # auctions of each size in the slow comparisons

    def run(self, context: Context) -> Iterator[Block]:
        if context.data is None:
            found = samples(context, self.sizes or list(MEAN_PRODUCTS), _GENERATED)
        else:
            found = samples(context, self.sizes or [], 1000)
        solve(auction(500, 100), time_limit=1)  # loads the kernels
        note = "Theirs is plain ADMM on one thread, and its time is estimated. Ours has every core."
        rows = _against_authors(found, context)
        yield Table.of("The default solve against the authors' solver", _AUTHORS, rows, note)
        if not self.slow:
            return
        rows = (_against_cp_sat(s, self.slow, context) for s in found if s.size <= LARGE_AUCTION)
        yield Table.of("One second against CP-SAT's ten, on two threads each", _CP_SAT, rows)
        yield self._against_plain(found, context)
        yield from against_controls([_first(sample, 10) for sample in found], ["fast"], context)

    def _against_plain(self, found: Sequence[Sample], context: Context) -> Table:
        def plans(problem: Problem) -> dict[str, Plan]:
            fast = default_plan(problem, context, polish=False)
            bold = replace(context, threshold=0.9).policy()
            return {
                "fixing, published schedule": published_plan(problem, context, context.policy()),
                "the same at δ = 0.9": published_plan(problem, context, bold),
                "fixing, fast schedule": fast,
                "fast, no fixing": replace(fast, policy=None, repair=True),
            }

        # Plain ADMM takes up to minutes on a large one.
        few = [_first(s, self.slow if s.size < LARGE_AUCTION else 1) for s in found]
        rows = scores.means(row for sample in few for row in compare(sample, plans, context))
        note = f"{scores.sample_note(few)} {scores.AGAINST_PLAIN}"
        columns = "Objective", "Gap", "Seconds", "Speed-up"
        return scores.table("Fixing and repair, without polish", rows, columns, note)


def _first(sample: Sample, count: int) -> Sample:
    return replace(sample, instances=sample.instances[:count])


def _against_authors(found: Sequence[Sample], context: Context) -> Iterator[tuple]:
    recorded, ratios = recorded_in(context.data), []
    for sample in found:
        measured = []
        # The authors' time is estimated on this machine, so ours has to be taken here too.
        here = replace(context, workers=INLINE)
        solves = sample.measured("Solving", here, lambda p: run(p, default_plan(p, context)))
        for instance, problem, ours in solves:
            theirs = recorded.get(instance.name, Recorded(MEAN_PRODUCTS.get(sample.size, math.nan)))
            measured.append((theirs.objective, ours.value, theirs.seconds(problem), ours.seconds))
        *objectives, their_seconds, seconds = map(fmean, zip(*measured, strict=True))
        ratios.append(their_seconds / seconds)
        yield sample.size, len(measured), *objectives, their_seconds, 1e3 * seconds, ratios[-1]
    if known := [ratio for ratio in ratios if not math.isnan(ratio)]:
        yield "geometric mean", *[None] * 5, geometric_mean(known)


def _against_cp_sat(sample: Sample, count: int, context: Context) -> tuple:
    problems = [instance.load() for instance in sample.instances[:count]]
    theirs = fmean(solve_mip("CP-SAT", problem, 10, workers=2).value for problem in problems)
    ours = [run(problem, default_plan(problem, context, time_limit=1)) for problem in problems]
    return sample.size, theirs, fmean(r.value for r in ours), max(r.seconds for r in ours)
