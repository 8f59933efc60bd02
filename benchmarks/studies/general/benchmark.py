"""Max-cut, QUBO and linear models, stage by stage and beside other solvers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal

from benchmarks.studies.general.baselines import solve_by
from benchmarks.studies.general.collection import Case, cases_of, load_kernels, matches
from lef._evaluation import scores
from lef._evaluation.baselines import Answer
from lef._evaluation.report import Block, Table
from lef._evaluation.runs import default_plan
from lef._evaluation.study import Context, Seconds, log
from lef._result import Result, Stage
from lef._solve import solve_with
from lef.kernels.cpu.team import cores

_GAP = "{:.3%}"
_STAGES = {
    "Instance": "{}",
    "Fixed": "{:.0%}",
    **dict.fromkeys(["ADMM", "Repair", "Polish", "Polish, no fixing", "Search"], _GAP),
    "Status": "{}",
    "Seconds": "{:.2f}",
}
_MEANS = {"Family": "{}", "Solved": "{}", "One pass": _GAP, "At the limit": _GAP}


@dataclass(frozen=True)
class _Runs:
    case: Case
    unfixed: Result
    ours: Result
    peers: dict[str, Answer | None]

    def gap(self, found: Result | Stage | Answer | None) -> float:
        """The gap to the listed value, or else to the best of these runs. NaN if infeasible."""
        problem, best = self.case.problem, self.case.listed
        if found is None or not found.feasible:
            return math.nan
        if math.isnan(best):
            runs = self.unfixed, self.ours, *self.peers.values()
            best = problem._sign * min(
                problem._sign * r.objective for r in runs if r and r.feasible
            )
        return round(scores.gap(problem, found.objective, best), 9) + 0.0


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    title = "General problems beside other solvers"

    time_limit: Seconds = 10.0  # for every solver
    peers: list[Literal["dwave-samplers", "HiGHS", "CP-SAT"]] = field(
        default_factory=lambda: ["dwave-samplers", "HiGHS", "CP-SAT"]
    )
    files: list[str] = field(default_factory=lambda: ["*"])  # patterns of the instances to solve
    peers_on: list[str] = field(default_factory=lambda: ["*"])  # and of those that peers solve

    def run(self, context: Context) -> Iterator[Block]:
        cases = cases_of(context, self.files)
        load_kernels()
        runs = [self._solved(case, context) for case in cases]
        note = "Gaps are to the best known value, or else to the best of this run."
        title = f"Gap after each stage, with a limit of {self.time_limit:g} s"
        yield Table.of(title, _STAGES, map(_stages, runs), note)
        note = "A beaten value counts as zero, so that it hides no miss."
        yield Table.of("Mean gap of the solved", _MEANS, _means(runs), note)
        if compared := [run for run in runs if run.peers]:
            columns: dict[str, str] = {"Instance": "{}", "LEF": _GAP}
            columns |= {str(peer): _GAP for peer in self.peers}
            note = f"Each has {cores()} threads. A dash is a problem that the peer is not made for."
            yield Table.of("Gap beside other solvers", columns, map(_beside_peers, compared), note)

    def _solved(self, case: Case, context: Context) -> _Runs:
        log.info("Solving %s", case.name)
        problem, limit = case.problem, self.time_limit
        peers = self.peers if matches(case.name, self.peers_on) else []
        return _Runs(
            case,
            solve_with(problem, default_plan(problem, context, policy=None)),
            solve_with(problem, default_plan(problem, context, time_limit=limit)),
            {peer: solve_by(peer, problem, limit) for peer in peers},
        )


def _stages(runs: _Runs) -> tuple:
    ours, fixed = runs.ours, runs.ours.fixed / max(runs.case.problem.n, 1)
    found = *map(ours.stages.get, ("admm", "repair", "polish")), runs.unfixed, ours
    return runs.case.name, fixed, *map(runs.gap, found), str(ours.status), ours.seconds


def _means(every: Sequence[_Runs]) -> Iterator[tuple]:
    for family in dict.fromkeys(runs.case.family for runs in every):
        own = [runs for runs in every if runs.case.family == family]
        early = [runs.gap(runs.unfixed) for runs in own]
        late = [runs.gap(runs.ours) for runs in own]
        solved = f"{sum(runs.ours.feasible for runs in own)} of {len(own)}"
        yield family, solved, _mean_miss(early), _mean_miss(late)


def _mean_miss(gaps: list[float]) -> float:
    return fmean([max(gap, 0) for gap in gaps if not math.isnan(gap)] or [math.nan])


def _beside_peers(runs: _Runs) -> tuple:
    found = runs.ours, *runs.peers.values()
    return runs.case.name, *(runs.gap(f) if f is None or f.feasible else f.status for f in found)
