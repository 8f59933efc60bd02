"""A whole solve: ADMM with early fixing, repair, polish, then search until the time limit."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from numbers import Real
from time import perf_counter

import numpy as np

from lef._admm.devices import working_on
from lef._admm.schedule import Schedule
from lef._admm.solver import FIXED_BEYOND, Admm
from lef._arrays import Bits, DeviceArray, require_count
from lef._errors import InputError
from lef._families import family_of, search_for
from lef._fixing import Observer, Policy, Ranker, run_with_fixing
from lef._io.files import PathLike
from lef._policies import chosen_policy
from lef._problem import Problem
from lef._result import Result, Stage, Status
from lef._search.base import Guide, Incumbent, Search, improve_on_all_cores
from lef._search.interrupt import stopping_on_interrupt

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
    """
    started = perf_counter()
    options = threshold, schedule, safe_fixing
    plan = plan_for(problem, policy, polish, time_limit, seed, device, *options)
    return _Solve(problem, plan, started, on_improvement).run(None)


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
    result = _Solve(problem, plan, started, None).run(observe)
    if result.interrupted:  # one of many solves: it is the caller that should stop
        raise KeyboardInterrupt
    return result


class _Solve:
    """Runs the stages, and keeps the account of each."""

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        started: float,
        on_improvement: Callable[[float], None] | None,
    ) -> None:
        self.model = problem
        problem = copy(problem._program)  # what the stages cache on it lasts for this solve alone
        self.problem, self.family, self.plan = problem, family_of(problem), plan
        self.started = self.clock = started
        limit = math.inf if plan.time_limit is None else plan.time_limit
        self.incumbent = Incumbent(problem, started + limit, on_improvement)
        self.stages: dict[str, Stage] = {}

    def run(self, observe: Observer | None) -> Result:
        plan, incumbent = self.plan, self.incumbent
        backend = self.family.backend(self.problem, plan.schedule, plan.device)
        with stopping_on_interrupt(incumbent), working_on(backend):
            admm = self.family.solver(self.problem, plan.schedule, plan.seed, backend, plan.safe)
            x, ranking = self._relax(admm, observe)
            incumbent.proved = admm.proved
            iterations, device = admm.iterations, admm.backend.name
            fixed = self.problem.n - admm.free_count
            repairs = self.problem.lower.size and (plan.repair or plan.policy is not None)
            if (repairs or plan.polish or plan.time_limit) and not incumbent.proved:
                guide = self._guide(admm, ranking)
                fixed = fixed if ranking is None else max(fixed, guide.sure_count())
                del admm, ranking  # their arrays are the bulk of the memory
                x = self._search(search_for(self.problem, guide, incumbent), x)
        last = next(reversed(self.stages.values()))
        if last.feasible:
            status = Status.OPTIMAL if incumbent.proved else Status.FEASIBLE
        else:
            status = Status.INFEASIBLE if incumbent.proved else Status.UNKNOWN
        seconds = perf_counter() - self.started
        x, encoded = self.model._decoded(x), self.model._program is not self.model
        return Result(
            x,
            self.model.objective(x) if encoded else last.objective,
            last.feasible,
            status,
            iterations,
            seconds,
            device,
            self.stages,
            fixed,
            incumbent.interrupted,
        )

    def _relax(self, admm: Admm, observe: Observer | None) -> tuple[Bits, DeviceArray | None]:
        """ADMM's rounded point, and what a ranker makes of its free variables."""
        incumbent, kept_back = self.incumbent, _KEPT_FROM_ADMM * (self.plan.time_limit or 0)
        left = math.nan  # so the first block always runs: searches need a start

        def stop() -> bool:
            """Whether another block as long as the last would end too late."""
            nonlocal left
            before, left = left, incumbent.left()
            return incumbent.interrupted or left - (before - left) < kept_back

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
        return x, ranking

    def _guide(self, admm: Admm, ranking: DeviceArray | None) -> Guide:
        """Repair alone gets the whole problem, since adding what still fits is most of its gain."""
        plan, threshold = self.plan, 1.0
        if plan.policy is not None and (plan.polish or plan.time_limit):
            threshold = FIXED_BEYOND if ranking is None else plan.policy.threshold
        return Guide(admm.duals(), admm.belief(ranking), threshold)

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
