"""Primal gaps on hard public models, with and without the policy, beside other solvers."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean
from typing import Any, Literal

from benchmarks.studies.general.baselines import solve_by
from benchmarks.studies.general.collection import Case, Half, cases_of, load_kernels
from lef._evaluation.baselines import Answer
from lef._evaluation.report import Block, Table
from lef._evaluation.runs import default_plan
from lef._evaluation.samples import Warmed
from lef._evaluation.study import Context, Seconds, log
from lef._result import Result, primal_gap
from lef._solve import solve_with
from lef._workers import succeeded
from lef.kernels.cpu.team import cores

_OURS = "LEF"
_UNFIXED = "LEF, no policy"
_BEST_PEER = "Best of the others"


@dataclass(frozen=True, kw_only=True)
class PrimalGaps:
    title = "Hard models beside other solvers"

    time_limit: Seconds = 5.0  # for every solver
    half: Half = "test"
    peers: list[Literal["Local-MIP", "CP-SAT", "HiGHS", "dwave-samplers"]] = field(
        default_factory=lambda: ["Local-MIP", "CP-SAT", "HiGHS"]
    )
    core_each: bool = False  # the linear solvers get one thread each, and run side by side
    files: list[str] = field(default_factory=lambda: ["*"])  # patterns of the instances to solve

    def run(self, context: Context) -> Iterator[Block]:
        cases = cases_of(context, self.files, self.half)
        measure = Warmed(partial(self._row, context=context), lambda _: load_kernels())
        rows = [row for _, row in succeeded(context.workers.in_order(measure, cases))]
        solvers = _OURS, _UNFIXED, *self.peers, *[_BEST_PEER] * (len(self.peers) > 1)
        note = (
            "A gap is |found − best| over the larger of the two, at most 100%, which is also that "
            "of no solution. The best is the listed value, unless a run beat it. Each solver has "
            f"{self.time_limit:g} s. LEF has {cores()} threads, and each of the others "
            f"{1 if self.core_each else cores()}. A dash: it is not made for the problem."
        )
        columns = {"Instance": "{}", **dict.fromkeys(solvers, "{:.2%}"), "Proved gap": "{:.2%}"}
        columns["Seconds"] = "{:.1f}"
        yield Table.of("Primal gap", columns, (list(map(row.get, columns)) for row in rows), note)
        columns = {"Family": "{}", "Solver": "{}", "Solved": "{}", "Mean gap": "{:.2%}"}
        yield Table.of("Mean primal gap", columns, _means(rows, solvers))

    def _row(self, case: Case, context: Context) -> dict[str, Any]:
        log.info("Solving %s", case.name)
        problem, limit = case.problem, self.time_limit
        ours = solve_with(problem, default_plan(problem, context, time_limit=limit))
        unfixed = solve_with(problem, default_plan(problem, context, policy=None, time_limit=limit))
        runs: dict[str, Result | Answer] = {_OURS: ours, _UNFIXED: unfixed}
        solve = partial(solve_by, problem=problem, limit=limit, threads=int(self.core_each))
        with ThreadPoolExecutor(cores() if self.core_each else 1) as pool:
            answers = list(pool.map(solve, self.peers))
        for peer, answer in zip(self.peers, answers, strict=True):
            if answer is not None and math.isnan(answer.seconds):
                log.warning("%s: %s", peer, answer.status)
            elif answer is not None:
                runs[peer] = answer
        found = {name: run.objective for name, run in runs.items() if run.feasible}
        known = [value for value in (case.listed, *found.values()) if not math.isnan(value)]
        best = min(known, key=lambda value: problem._sign * value, default=math.nan)
        gaps = {name: primal_gap(found.get(name), best) for name in runs}
        if peers := [peer for peer in self.peers if peer in runs]:
            leader = min(peers, key=lambda peer: (gaps[peer], peer not in found))
            gaps[_BEST_PEER] = gaps[leader]
            found |= {_BEST_PEER: found[leader]} if leader in found else {}
        about = {"Instance": case.name, "Family": case.family, "Objectives": found}
        return about | gaps | {"Proved gap": ours.gap, "Seconds": ours.seconds}


def _means(rows: list[dict[str, Any]], solvers: tuple[str, ...]) -> Iterator[tuple]:
    for family in dict.fromkeys(row["Family"] for row in rows):
        for solver in solvers:
            if own := [row for row in rows if row["Family"] == family and solver in row]:
                solved = sum(solver in row["Objectives"] for row in own)
                yield family, solver, f"{solved} of {len(own)}", fmean(row[solver] for row in own)
