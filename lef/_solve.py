"""A whole solve: ADMM with early fixing, repair, polish, then search until the time limit."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np

from lef._admm.devices import working_on
from lef._admm.schedule import Schedule
from lef._admm.solver import FIXED_BEYOND, Admm
from lef._arrays import Bits, DeviceArray, as_floats, require_count, require_finite
from lef._errors import InputError
from lef._families import family_of, search_for
from lef._fixing import Observer, Policy, Ranker, run_with_fixing
from lef._io.files import PathLike
from lef._policies import chosen_policy
from lef._problem import Problem
from lef._result import Result, Stage, Status
from lef._search.base import Guide, Incumbent, Search, improve_on_all_cores
from lef._search.bounding import prove_bound
from lef._search.interrupt import stopping_on_interrupt
from lef._search.simplification import simplified
from lef.kernels.cpu import compilation

_KEPT_FROM_ADMM = 0.4  # of a time limit, so that repair has its turn
_KEPT_FOR_A_SEARCH = 0.85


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


def solve(
    problem: Problem,
    policy: Policy | PathLike | None = "auto",
    polish: bool = True,
    time_limit: float | None = None,
    seed: int = 0,
    device: str = "auto",
    *,
    threshold: float | None = None,
    schedule: str | None = None,
    safe_fixing: bool = True,
    on_improvement: Callable[[float], None] | None = None,
    start: Any = None,
) -> Result:
    """Find a good solution. Check `result.feasible`; Ctrl-C returns the best so far.

    Args:
        policy: "auto" for a shipped one, a checkpoint's path, a policy, or None for no fixing.
            "auto" leaves it out of one pass on a problem that is polished sooner than scored.
        polish: whether to run local search. With no policy either, this is plain ADMM, rounded.
        time_limit: seconds to keep improving for, on all cores. Without it a solve makes one
            pass, and a seed gives one answer.
        device: "auto", "cpu", "cuda" or "cuda:N", for ADMM and the policy.
        threshold: δ in [0.5, 1], in place of a checkpoint's own.
        schedule: "published" or "fast". By default plain ADMM runs the former, and any other
            solve the latter, cut short if polish follows.
        safe_fixing: False is the paper's rule, which may fix variables so that a row breaks.
        on_improvement: called with the objective of each new best solution, from any thread.
        start: a value for each variable. If that is a solution, the answer is no worse.
    """
    started = perf_counter()
    options = threshold, schedule, safe_fixing
    plan = plan_for(problem, policy, polish, time_limit, seed, device, *options)
    return Solve(problem, replace(plan, start=start), started, on_improvement).run()


def plan_for(
    problem: Problem,
    policy: Policy | PathLike | None = "auto",
    polish: bool = True,
    time_limit: float | None = None,
    seed: int = 0,
    device: str = "auto",
    threshold: float | None = None,
    schedule: str | None = None,
    safe_fixing: bool = True,
) -> Plan:
    """What the arguments of `solve` come to, for this problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a lef.Problem, not {type(problem).__name__}")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit < math.inf):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    require_count(seed, "seed", least=0)
    problem = problem._program
    family = family_of(problem)
    if schedule is None and policy is None and not polish:
        schedule = "published"
    if schedule is not None and schedule not in family.schedules:
        raise InputError(f"schedule must be 'published' or 'fast', not {schedule!r}")
    left_to_us = isinstance(policy, str) and (policy, threshold, schedule) == ("auto", None, None)
    if left_to_us and polish and time_limit is None and not family.repays_a_policy(problem):
        policy = None
    chosen = chosen_policy(policy, threshold, family.policy)
    if chosen is not None and (polish or time_limit) and schedule is None:
        chosen = family.finishing(chosen)
    if schedule is not None:
        pace = family.schedules[schedule]
    elif isinstance(chosen, Ranker):
        pace = family.ranking_schedule(chosen.iterations)
    else:
        pace = family.default_schedule(polish, fixing=chosen is not None)
    if device == "auto" and chosen is not None and not getattr(chosen, "reads_cupy", False):
        device = "cpu"  # a policy written for NumPy should not fail because a GPU is there
    return Plan(chosen, pace, polish, safe_fixing, seed, device, time_limit)


def solve_with(problem: Problem, plan: Plan, observe: Observer | None = None) -> Result:
    """`solve` for training and evaluation, which choose every setting and watch the windows."""
    started = perf_counter()
    result = Solve(problem, plan, started, observe=observe).run()
    if result.interrupted:  # one of many solves: it is the caller that should stop
        raise KeyboardInterrupt
    return result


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
        searches = (plan.polish or plan.time_limit) and observe is None
        self.simpler = (
            simplified(problem) if searches and self.family.simplifies(problem) else problem
        )
        self.problem = self.simpler._program
        self.start = None if start is None else self.simpler._encoded(start)
        deadline = started + limit + compilation.seconds() - compiled
        self.incumbent = Incumbent(self.problem, deadline, on_improvement)
        self.stages: dict[str, Stage] = {}
        self.presolve_seconds = perf_counter() - started if self.simpler is not problem else 0.0
        self.clock = started + self.presolve_seconds

    def run(self) -> Result:
        plan, incumbent = self.plan, self.incumbent
        backend = self.family.backend(self.problem, plan.schedule, plan.device)
        if self.start is not None:
            self._record("start", self.start)
        with stopping_on_interrupt(incumbent), working_on(backend):
            admm = self.family.solver(self.problem, plan.schedule, plan.seed, backend, plan.safe)
            x, ranking = self._relax(admm)
            incumbent.proved = admm.proved
            iterations, device = admm.iterations, admm.backend.name
            fixed = self.problem.n - admm.free_count
            repairs = self.problem.lower.size and (plan.repair or plan.policy is not None)
            if (repairs or plan.polish or plan.time_limit) and not incumbent.proved:
                guide = self._guide(admm, ranking)
                fixed = fixed if ranking is None else max(fixed, guide.sure_count())
                del admm, ranking  # their arrays are the bulk of the memory
                if guide.duals.size and self.problem.A is None:
                    prove_bound(self.problem, guide, incumbent)
                x = self._search(search_for(self.problem, guide, incumbent), x)
        return self._result(x, iterations, device, fixed)

    def _result(self, x: Bits, iterations: int, device: str, fixed: int) -> Result:
        incumbent, last = self.incumbent, next(reversed(self.stages.values()))
        objective, feasible, proved = last.objective, last.feasible, incumbent.proved
        x, bound = self.model._decoded(self.simpler._decoded(x)), incumbent.proved_bound()
        if self.presolve_seconds or self.model._program is not self.model:
            objective, holds = self.model.objective(x), self.model.is_feasible(x)
            feasible, proved = holds, proved and holds == feasible
        if feasible:
            status = Status.OPTIMAL if proved else Status.FEASIBLE
            bound = objective if proved else bound
        else:
            status = Status.INFEASIBLE if proved else Status.UNKNOWN
        found = x, objective, feasible, status, iterations, perf_counter() - self.started
        return Result(*found, device, self.stages, fixed, incumbent.interrupted, bound)

    def _relax(self, admm: Admm) -> tuple[Bits, DeviceArray | None]:
        """ADMM's rounded point, and what a ranker makes of its free variables."""
        share = _KEPT_FOR_A_SEARCH if self.family.simplifies(self.problem) else _KEPT_FROM_ADMM
        incumbent, kept_back = self.incumbent, share * (self.plan.time_limit or 0)
        left = math.nan  # so the first block always runs: searches need a start

        def stop() -> bool:
            """Whether another block as long as the last would end too late."""
            nonlocal left
            before, left = left, incumbent.left()
            return incumbent.interrupted or left - (before - left) < kept_back

        observe = self.observe
        policy, block = self.plan.policy, self.plan.schedule.block
        in_loop = None if isinstance(policy, Ranker) else policy
        if in_loop is not None and self.plan.safe and self.plan.schedule.unsettled:
            window = admm.advance(self.plan.schedule.unsettled)
            if observe is not None:
                observe(admm, window)
            del window  # or it would keep the whole problem's iterates
        run = run_with_fixing(admm, in_loop, block, observe=observe, stop=stop)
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

    def _search(self, search: Search, x: Bits) -> Bits:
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

    def _record(self, name: str, x: Bits) -> Bits:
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


def _checked_start(model: Problem, start: Any) -> Bits:
    """As a point of the model's program. Other solvers' answers are whole only within rounding."""
    point = as_floats(start, "start")
    if point.shape != (model.n,):
        raise InputError(f"start has shape {point.shape}, but the problem has {model.n} variables")
    require_finite(point, "start")
    bits = model._encoded(point.round())
    if (wrong := abs(model._decoded(bits) - point) > 1e-5).any():
        j = int(wrong.argmax())
        raise InputError(f"start[{j}] is {point[j]:g}, which that variable cannot be")
    return bits
