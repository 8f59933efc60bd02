"""The stages of a solve: presolve, ADMM with early fixing, repair, polish and search."""

import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from lef._admm.devices import working_on
from lef._admm.schedule import Schedule
from lef._admm.solver import FIXED_BEYOND, Admm
from lef._arrays import DeviceArray, as_floats, require_finite
from lef._errors import InputError
from lef._families import family_of, search_for
from lef._fixing import Observer, Policy, Ranker, run_with_fixing
from lef._incumbent import Incumbent, stopping_on_interrupt
from lef._problem import Problem
from lef._result import Result, Stage
from lef._search.base import Guide, Search, improve_on_all_cores
from lef._search.bounding import prove_bound
from lef._search.simplification import simplified
from lef._stopgap import while_compiling
from lef.kernels.cpu import ahead, compilation

_KEPT_FROM_ADMM = 0.4  # of a time limit, so that repair has its turn


@dataclass(frozen=True)
class Plan:
    policy: Policy | None
    schedule: Schedule
    polish: bool = False
    safe: bool = True  # False is the paper's fixing, which may break rows
    seed: int = 0
    device: str = "cpu"
    time_limit: float | None = None
    repair: bool = False  # even plain ADMM's answer; any other is always repaired
    start: Any = None  # a point in the problem's own variables
    beside_highs: bool = True  # which solves a whole mixed model, and would hide what a policy does


class Solve:
    """Runs the stages, and keeps the account of each."""

    def __init__(
        self,
        model: Problem,
        plan: Plan,
        started: float,
        on_improvement: Callable[[float], None] | None = None,
        observe: Observer | None = None,
    ) -> None:
        problem = copy(model._program)  # what the stages cache on it lasts for this solve alone
        self.model, self.family, self.plan, self.observe = model, family_of(problem), plan, observe
        start = None if plan.start is None else _checked_start(model, plan.start)
        limit = math.inf if plan.time_limit is None else plan.time_limit
        compiled, self.started = compilation.seconds(), started
        self.simpler = simplified(problem) if self._presolves(problem) else problem
        self.problem = self.simpler._program
        self.start = None if start is None else self.simpler._encoded(start)
        deadline = started + limit + compilation.seconds() - compiled
        self._improved = on_improvement and _only_records(on_improvement, self.problem._sign)
        self.incumbent = Incumbent(self.problem, deadline, self._improved)
        self.iterations, self.device, self.fixed = 0, "cpu", 0
        self.stages: dict[str, Stage] = {}
        self.presolve_seconds = perf_counter() - started if self.simpler is not problem else 0.0
        self.clock = started + self.presolve_seconds

    def run(self) -> Result:
        self._backend = self.family.backend(self.problem, self.plan.schedule, self.plan.device)
        if self.start is not None:
            self._record("start", self.start)
        stopgap = Incumbent(self.problem, on_improvement=self._improved)
        with ExitStack() as during:
            during.enter_context(stopping_on_interrupt(self.incumbent))
            during.enter_context(ahead.helped(self.family.kernels))
            # A mixed model has HiGHS anyway, and an image's first kernels compile quickly.
            if self.plan.time_limit and self.problem._domains is None and self.problem._entries:
                self.incumbent.stopgap = stopgap
                during.enter_context(while_compiling(self.problem, stopgap))
            x = self._stages()
        if stopgap.x is not None and stopgap.cost < self.incumbent.cost:
            x = self._record("stopgap", stopgap.x)
        return self._result(x)

    def best(self) -> np.ndarray | None:
        """The best solution so far, in the model's own variables. Any thread may ask."""
        found = min(self.incumbent, self.incumbent.stopgap or self.incumbent, key=lambda i: i.cost)
        return None if found.x is None else self.model._decoded(self.simpler._decoded(found.x))

    def _stages(self) -> np.ndarray:
        plan, incumbent, backend = self.plan, self.incumbent, self._backend
        with working_on(backend):
            admm = self.family.solver(self.problem, plan.schedule, plan.seed, backend, plan.safe)
            x, ranking = self._relax(admm)
            if admm.proved:
                incumbent.proved = True
            self.iterations, self.device = admm.iterations, admm.backend.name
            self.fixed = self.problem.n - admm.free_count
            repairs = self.problem.lower.size and (plan.repair or plan.policy is not None)
            if (repairs or plan.polish or plan.time_limit) and not incumbent.proved:
                guide = self._guide(admm, ranking)
                self.fixed = max(self.fixed, 0 if ranking is None else guide.sure_count())
                del admm, ranking  # their arrays are the bulk of the memory
                if guide.duals.size and self.problem.A is None:
                    prove_bound(self.problem, guide, incumbent)
                x = self._search(self._searcher(guide), x)
        return x

    def _searcher(self, guide: Guide) -> Search:
        return search_for(self.problem, guide, self.incumbent)

    def _presolves(self, problem: Problem) -> bool:
        """An observer or a user's policy may count on the columns being the problem's own."""
        plan = self.plan
        ours = plan.policy is None or type(plan.policy).__module__.startswith("lef.")
        searches = plan.polish or plan.time_limit is not None
        return ours and searches and self.observe is None and self.family.simplifies(problem)

    def _result(self, x: np.ndarray) -> Result:
        incumbent, last = self.incumbent, next(reversed(self.stages.values()))
        objective, feasible = last.objective, last.feasible
        x = self.model._decoded(self.simpler._decoded(x))
        if self.presolve_seconds or self.model._program is not self.model or x.dtype != np.uint8:
            objective, feasible = self.model.objective(x), self.model.is_feasible(x)
        status, bound = incumbent.verdict(objective, feasible, feasible == last.feasible)
        found = x, objective, feasible, status, self.iterations, perf_counter() - self.started
        return Result(*found, self.device, self.stages, self.fixed, incumbent.interrupted, bound)

    def _relax(self, admm: Admm) -> tuple[np.ndarray, DeviceArray | None]:
        """ADMM's rounded point, and what a ranker makes of its free variables."""
        incumbent, kept_back = self.incumbent, _KEPT_FROM_ADMM * (self.plan.time_limit or 0)
        left = math.nan  # so the first block always runs: searches need a start

        def stop() -> bool:
            """Whether another block as long as the last would end too late."""
            nonlocal left
            before, left = left, incumbent.left()
            return incumbent.interrupted or left - (before - left) < kept_back

        policy, schedule = self.plan.policy, self.plan.schedule
        in_loop = None if isinstance(policy, Ranker) else policy
        if in_loop is not None and self.plan.safe and schedule.unsettled:
            first = partial(run_with_fixing, admm, None, schedule.unsettled, observe=self.observe)
            first(stop=lambda: admm.iterations > 0)
        run = run_with_fixing(admm, in_loop, schedule.block, observe=self.observe, stop=stop)
        asked = perf_counter()
        ranking = None
        if isinstance(policy, Ranker) and admm.window is not None:
            ranking = self.family.ranking(policy, admm.window)
        policy_seconds = run.policy_seconds + perf_counter() - asked
        x = self._record("admm", run.solution)
        if policy is not None:  # it saves time, and has no answer of its own
            both = self.stages["admm"]
            self.stages["admm"] = replace(both, seconds=both.seconds - policy_seconds)
            self.stages["policy"] = replace(both, seconds=policy_seconds)
        if self.presolve_seconds:
            self.stages["presolve"] = replace(
                self.stages["admm"], seconds=self.presolve_seconds, gain=0.0
            )
        if self.start is not None and incumbent.x is None:
            x = min(self.start, x, key=self.problem._violated_rows)
        return x, ranking

    def _guide(self, admm: Admm, ranking: DeviceArray | None) -> Guide:
        """Repair alone gets the whole problem, since adding what still fits is most of its gain."""
        plan, threshold = self.plan, 1.0
        if plan.policy is not None and (plan.polish or plan.time_limit):
            threshold = FIXED_BEYOND if ranking is None else plan.policy.threshold
        return Guide(admm.duals(), admm.belief(ranking), threshold, started=self.start is not None)

    def _search(self, search: Search, x: np.ndarray) -> np.ndarray:
        plan, incumbent = self.plan, self.incumbent
        rng = np.random.default_rng(plan.seed)
        if self.problem.lower.size:
            x = self._record("repair", search.repair(x, rng))
        if plan.polish and incumbent.x is not None and not incumbent.expired():
            x = self._record("polish", search.polish(x, rng))
        if plan.time_limit is not None and not incumbent.expired():
            improve_on_all_cores(search, x, rng, incumbent)
            x = self._record("search", x)
        return x

    def _record(self, name: str, x: np.ndarray) -> np.ndarray:
        """Close a stage that ended at `x`, and give the best point so far."""
        incumbent, sign = self.incumbent, self.problem._sign
        if x is not incumbent.x:
            incumbent.offer(x)
        feasible = incumbent.x is not None
        objective = sign * incumbent.cost if feasible else self.problem.objective(x)
        before = next(reversed(self.stages.values())).objective if self.stages else objective
        now = perf_counter()
        self.stages[name] = Stage(
            now - self.clock, objective, feasible, sign * (before - objective)
        )
        self.clock = now
        return x if incumbent.x is None else incumbent.x


def _only_records(tell: Callable[[float], None], sign: float) -> Callable[[float], None]:
    """The incumbent and the stopgap both report, and neither knows the other's best."""
    best, turn = math.inf, threading.Lock()

    def improved(objective: float) -> None:
        nonlocal best
        with turn:
            if sign * objective < best:
                best = sign * objective
                tell(objective)

    return improved


def _checked_start(model: Problem, start: Any) -> np.ndarray:
    """As a point of the model's program. Other solvers' answers are whole only within rounding."""
    point = as_floats(start, "start")
    if point.shape != (model.n,):
        raise InputError(f"start has shape {point.shape}, but the problem has {model.n} variables")
    require_finite(point, "start")
    if model._domains is None:
        bits = model._encoded(point.round())
        wrong = (abs(model._decoded(bits) - point) > 1e-5) & model._is_chosen
    else:
        nearest = model._domains.nearest(point)
        exact = model.is_feasible(point) and not model.is_feasible(nearest)
        bits, wrong = model._encoded(point if exact else nearest), abs(nearest - point) > 1e-5
    if wrong.any():
        j = int(wrong.argmax())
        raise InputError(f"start[{j}] is {point[j]:g}, which that variable cannot be")
    return bits
