"""Timed runs of our own solver, in the form that baselines answer in."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import TypeVar

from lef._evaluation.baselines import Answer
from lef._evaluation.study import Context
from lef._fixing import Policy, Solver, Window, run_with_fixing
from lef._policies.rule import ThresholdRule
from lef._problem import Problem
from lef._solving.admm import Admm
from lef._solving.family import family_of
from lef._solving.solve import Plan, solve_with

PLAIN = "plain ADMM"
_REPEATS, _REPEAT_SECONDS = 3, 0.1
_Answer = TypeVar("_Answer", bound=Answer)


@dataclass(frozen=True)
class Run(Answer):
    iterations: int
    fixed: float  # the share of variables fixed early
    policy_seconds: float
    rounded: Answer | None  # where ADMM ended, before repair; None if there are no rows
    violated: int  # rows, there


def published_plan(problem: Problem, context: Context, policy: Policy | None) -> Plan:
    """The paper's setting: the published schedule, and no polish."""
    schedule = family_of(problem).schedules["published"]
    return Plan(policy, schedule, seed=context.seed, device=context.device)


def default_plan(problem: Problem, context: Context, policy: Policy, polish: bool = True) -> Plan:
    """What `lef.solve(problem, policy, polish)` runs."""
    schedule = family_of(problem).default_schedule(polish)
    return Plan(policy, schedule, polish, seed=context.seed, device=context.device)


def controls(problem: Problem, context: Context) -> dict[str, Run]:
    """Plain ADMM, and the same repaired if there are rows. It is slow, so one solve gives both."""
    whole = run(problem, replace(published_plan(problem, context, None), repair=True))
    if whole.rounded is None:
        return {PLAIN: whole}
    return {PLAIN: replace(whole, **vars(whole.rounded)), "plain, repaired": whole}


def run(problem: Problem, plan: Plan) -> Run:
    """The whole solve, timed."""
    return fastest(lambda: _run_once(problem, plan))


def fastest(method: Callable[[], _Answer]) -> _Answer:
    """A run of milliseconds is at the scheduler's mercy, so it gets the best of three."""
    answers = [method()]
    while len(answers) < _REPEATS and sum(a.seconds for a in answers) < _REPEAT_SECONDS:
        answers.append(method())
    return min(answers, key=lambda answer: answer.seconds)


def stopped_after(seconds: float, problem: Problem, plan: Plan) -> Run:
    """`plan` without fixing, cut at the number of iterations that fit in `seconds`."""
    started = perf_counter()
    admm = Admm(problem, plan.schedule, seed=plan.seed, device=plan.device)
    run_with_fixing(
        admm, None, plan.schedule.block, stop=lambda: perf_counter() - started > seconds
    )
    # The clock is read between blocks, so the last one overshoots.
    cap = round(admm.iterations * min(1.0, seconds / (perf_counter() - started)))
    schedule = replace(plan.schedule, cap=max(cap, 1))
    return run(problem, replace(plan, schedule=schedule, repair=True))


def warm_up(problem: Problem, policies: Iterable[Policy], device: str) -> None:
    """Compile or load every kernel that `problem`'s family uses, before anything is timed."""
    for schedule in family_of(problem).schedules.values():
        brief = replace(schedule, cap=3 * schedule.block)
        for rule in (None, ThresholdRule(0.5), ThresholdRule(0.9)):
            solve_with(problem, Plan(rule, brief, polish=True, device=device))
        admm = Admm(problem, schedule, device=device)
        if not admm.converged:
            window = admm.advance(schedule.block)
            signals = None if window.signals is None else window.signals[:, :64].copy()
            for policy in policies:
                policy(Window(window.iterates[:, :64].copy(), signals))


def _run_once(problem: Problem, plan: Plan) -> Run:
    seen: dict[str, Solver] = {}
    has_rows = problem.lower.size > 0
    result = solve_with(problem, plan, (lambda s, _: seen.update(admm=s)) if has_rows else None)
    x = seen["admm"].solution() if seen else result.x
    admm, policy = result.stages["admm"], result.stages.get("policy")
    policy_seconds = policy.seconds if policy else 0.0
    return Run(
        result.x,
        result.objective,
        result.feasible,
        result.seconds,
        str(result.status),
        result.iterations,
        result.fixed / max(problem.n, 1),
        policy_seconds,
        Answer.checked(problem, x, admm.seconds + policy_seconds, "feasible") if has_rows else None,
        problem._violated_rows(x),
    )
