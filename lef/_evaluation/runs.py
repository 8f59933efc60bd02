"""Timed runs of LEF, each returned as an `Answer` like a baseline's."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

from lef._evaluation.baselines import Answer
from lef._evaluation.study import Context
from lef._evaluation.timing import fastest, timed
from lef._families import admm_for, family_of
from lef._fixing import Policy, Solver, run_with_fixing
from lef._plan import Plan
from lef._policies.attention import AttentionPolicy
from lef._policies.rule import ThresholdRule
from lef._problem import Problem
from lef._solve import plan_for, solve_with
from lef._window import Window

PLAIN = "plain ADMM"


@dataclass(frozen=True)
class Run(Answer):
    iterations: int
    fixed: float  # the share of variables fixed early
    policy_seconds: float
    rounded: Answer | None  # ADMM's answer before repair; None without rows, or with a search
    violated: int  # the number of rows violated before repair
    skipped: float  # the share of windows so clearly settled that the network skipped them


def published_plan(problem: Problem, context: Context, policy: Policy | None) -> Plan:
    """The paper's setting: the published schedule, and no polish."""
    schedule = family_of(problem).schedules["published"]
    return Plan(policy, schedule, seed=context.seed, device=context.device)


def default_plan(problem: Problem, context: Context, **options: Any) -> Plan:
    """The plan of `lef.solve(problem, **options)`, by default with the context's checkpoint."""
    if "policy" not in options:
        options |= {"policy": context.checkpoint or "auto", "threshold": context.threshold}
    return plan_for(problem, seed=context.seed, device=context.device, **options)


def controls(problem: Problem, context: Context) -> dict[str, Run]:
    """Plain ADMM before and, if there are rows, after repair. One slow solve gives both."""
    whole = run(problem, replace(published_plan(problem, context, None), repair=True))
    if whole.rounded is None:
        return {PLAIN: whole}
    return {PLAIN: replace(whole, **vars(whole.rounded)), "plain, repaired": whole}


def run(problem: Problem, plan: Plan) -> Run:
    """The whole solve, timed."""
    return fastest(lambda: _run_once(problem, plan))


def stopped_after(seconds: float, problem: Problem, plan: Plan) -> Run:
    """`plan` without fixing, cut at the number of iterations that fit in `seconds`."""
    started = perf_counter()
    admm = admm_for(problem, plan.schedule, seed=plan.seed, device=plan.device)
    run_with_fixing(
        admm, None, plan.schedule.block, stop=lambda: perf_counter() - started > seconds
    )
    # The clock is read between blocks, so the last one overshoots.
    cap = round(admm.iterations * min(1.0, seconds / (perf_counter() - started)))
    schedule = replace(plan.schedule, cap=max(cap, 1))
    return run(problem, replace(plan, schedule=schedule, repair=True))


def warm_up(problem: Problem, policies: Iterable[Policy], device: str) -> None:
    """Load every kernel that `problem`'s family uses, before anything is timed."""
    policies = list(policies)
    for each in (*policies, *family_of(problem).rules[:1]):
        if family_of(problem).is_read_by(each):
            solve_with(problem, plan_for(problem, each, device=device))
    for schedule in family_of(problem).schedules.values():
        brief = replace(schedule, cap=3 * schedule.block)
        for rule in (None, ThresholdRule(0.5), ThresholdRule(0.9)):
            solve_with(problem, Plan(rule, brief, polish=True, device=device))
        admm = admm_for(problem, schedule, device=device)
        if not admm.converged:
            window = admm.advance(schedule.block)
            signals = None if window.signals is None else window.signals[:, :64].copy()
            for policy in policies:
                policy(Window(window.iterates[:, :64].copy(), signals))


def _run_once(problem: Problem, plan: Plan) -> Run:
    seen: dict[str, Solver] = {}
    has_rows = problem.lower.size > 0 and not plan.searches  # an observer disables presolve
    observe = (lambda solver, _: seen.update(admm=solver)) if has_rows else None
    tally = plan.policy.tally if isinstance(plan.policy, AttentionPolicy) else Counter[str]()
    tally.clear()
    result, seconds = timed(solve_with, problem, plan, observe)
    x = seen["admm"].solution() if seen else result.x
    admm, policy = (result.stages.get(name) for name in ("admm", "policy"))
    admm_seconds, policy_seconds = (stage.seconds if stage else 0.0 for stage in (admm, policy))
    return Run(
        result.x,
        result.objective,
        result.feasible,
        seconds,
        str(result.status),
        result.iterations,
        result.fixed / max(problem.n, 1),
        policy_seconds,
        Answer.checked(problem, x, admm_seconds + policy_seconds, "feasible") if has_rows else None,
        problem._violated_rows(x),
        1 - tally["scored"] / tally["seen"] if tally["seen"] else math.nan,
    )
