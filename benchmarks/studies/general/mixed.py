"""A large mixed model: how soon each way of fixing reaches what HiGHS has after a longer time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean, median
from time import perf_counter
from typing import Any, Literal

from jsonargparse.typing import PositiveInt

from lef._controls import Controls
from lef._evaluation.baselines.mip import solve_mip
from lef._evaluation.report import Block, Records, Table
from lef._evaluation.runs import default_plan
from lef._evaluation.study import Context, Seconds, log
from lef._families.mixed.family import MIXED
from lef._plan import Plan
from lef._problem import Problem
from lef._result import primal_gap
from lef._solve import solve_with
from lef._tasks.general.instances import MIXED_FAMILIES
from lef._tasks.problems import TEST_SEED
from lef.kernels.cpu.team import cores


@dataclass(frozen=True, kw_only=True)
class BesideHighs:
    title = "Mixed models beside HiGHS"

    family: Literal["facility-location", "network-design", "unit-commitment"] = "facility-location"
    variables: PositiveInt = 50_000
    count: PositiveInt = 3
    time_limit: Seconds = 10.0
    highs_limit: Seconds = 30.0

    def run(self, context: Context) -> Iterator[Block]:
        make, first = MIXED_FAMILIES[self.family], TEST_SEED + context.seed * self.count
        small = make(min(self.variables, 5000), 0)
        solve_with(small, default_plan(small, context, time_limit=2))  # loads the kernels
        records = []
        for seed in range(first, first + self.count):
            log.info("Solving seed %d", seed)
            records += self._records(make(self.variables, seed), seed, context)
        rows = []
        for method in dict.fromkeys(record["Method"] for record in records):
            own = [record for record in records if record["Method"] == method]
            times = [record["Reached after"] or math.inf for record in own]
            reached = f"{sum(map(math.isfinite, times))} of {len(own)}"
            middle = median(times) if median(times) < math.inf else None
            rows.append((method, fmean(record["Gap"] for record in own), reached, middle))
        note = (
            f"{self.count} × {self.family} of {self.variables:,} variables, on {cores()} threads. "
            f"HiGHS has {self.highs_limit:g} s and the others {self.time_limit:g} s. The gap is to "
            "the best run. The last columns are about HiGHS's final objective."
        )
        columns = {"Method": "{}", "Gap": "{:.3%}", "Reached": "{}", "Median seconds": "{:.1f}"}
        yield Table.of(self.title, columns, rows, note)
        yield Records("Timed runs", records)

    def _records(self, problem: Problem, seed: int, context: Context) -> list[dict[str, Any]]:
        peer = solve_mip("HiGHS", problem, self.highs_limit, cores())
        goal = peer.objective if peer.feasible else math.inf
        runs = {"HiGHS": (goal, peer.seconds)}
        methods: dict[str, dict[str, Any]] = {"policy": {}, "no fixing": {"policy": None}}
        methods |= {f"rule: {rule}": {"policy": rule} for rule in MIXED.rules}
        for name, options in methods.items():
            plan = default_plan(problem, context, time_limit=self.time_limit, **options)
            runs[name] = _timed(problem, plan, goal)
        best = min(objective for objective, _ in runs.values())
        return [
            {"Seed": seed, "Method": name, "Objective": found, "Reached after": seconds}
            | {"Gap": primal_gap(found, best)}
            for name, (found, seconds) in runs.items()
        ]


def _timed(problem: Problem, plan: Plan, goal: float) -> tuple[float, Any]:
    """The objective, and the seconds after which it reached the goal, if it did."""
    started, times = perf_counter(), []

    def note(objective: float) -> None:
        if objective <= goal * (1 + 1e-9):
            times.append(perf_counter() - started)

    result = solve_with(problem, replace(plan, controls=Controls(on_improvement=note)))
    return result.objective if result.feasible else math.inf, min(times, default=None)
