"""`lef.solve`, and the translation of its arguments into a `Plan`."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from time import perf_counter
from typing import Any

from lef._arrays import require_count
from lef._controls import Controls, Log
from lef._errors import InputError
from lef._families import family_of
from lef._fixing import Observer, Policy
from lef._io.files import PathLike
from lef._plan import Plan
from lef._policies import chosen_policy
from lef._problem import Problem
from lef._result import Result, Solution
from lef._stages import Solve
from lef._start import checked_start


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
    gap: float | None = None,
    absolute_gap: float | None = None,
    target: float | None = None,
    threads: int | None = None,
    callback: Callable[[Solution], object] | None = None,
    solutions: int = 1,
    log: Log = False,
) -> Result:
    """Find a good solution. Check `result.feasible`; Ctrl-C returns the best so far.

    Args:
        policy: "auto", a shipped name, a checkpoint's path, a `Policy`, or None for no fixing.
            Without a time limit, "auto" fixes nothing where that would cost more than it saves.
        polish: whether to run local search. With no policy either, this is plain ADMM, rounded.
        time_limit: seconds to keep improving for, on all cores. Without it a solve makes one
            pass, and a seed gives one answer.
        device: "auto", "cpu", "cuda" or "cuda:N", for ADMM and the policy.
        threshold: δ, from 0.5 to 1, in place of a checkpoint's own. A variable is fixed once
            either value has a probability above it.
        schedule: "published" or "fast". With either, a policy runs in the paper's loop and sees
            ADMM's windows alone. By default it is asked in rounds, and plain ADMM runs the former.
        safe_fixing: False is the paper's loop and rule, which may fix variables so that a row
            breaks, and fixes pixels whatever their surroundings.
        on_improvement: called with the objective of each new best solution, from any thread.
        start: a value for each variable, a mapping from names to values, or a solution file's
            path. If it is a solution, the answer is no worse. One that is partial or infeasible
            is completed and repaired. A warning names what was skipped.
        gap: stop once `result.gap` is at most this. It never makes a solve longer, so give a
            time limit too.
        absolute_gap: the same for the difference between the objective and the bound.
        target: stop at a solution whose objective is at least as good as this.
        threads: the most cores to use, child processes included. By default, all that the process
            and its container allow.
        callback: called with a `Solution` for each new best, from any thread but one at a time.
            Returning True stops the solve, with that solution as its answer.
        solutions: how many to keep in `result.solutions`. They differ in an integer variable.
        log: True shows time, bound, gap and best objective on standard error, or through the
            logger "lef" if that is set up for INFO. A `Logger`, or a file to append to, takes
            the lines instead.
    """
    started = perf_counter()
    options = threshold, schedule, safe_fixing
    controls = Controls(
        gap, absolute_gap, target, threads, callback, on_improvement, solutions, log
    )
    plan = plan_for(problem, policy, polish, time_limit, seed, device, *options)
    plan = replace(plan, controls=controls)
    if start is not None:
        plan = replace(plan, start=checked_start(problem, start))
        for fault in plan.start.faults:
            warnings.warn(f"start: {fault}", stacklevel=2)
    return Solve(problem, plan, started).run()


KEYWORDS = frozenset(inspect.signature(solve).parameters) - {"problem"}


def require_keywords(options: Iterable[str]) -> None:
    """For callers that pass options on to `solve`."""
    for name in sorted(set(options) - KEYWORDS)[:1]:
        raise InputError(f"LEF has no option {name!r}; it has {', '.join(sorted(KEYWORDS))}")


def check_options(options: Mapping[str, Any]) -> None:
    """Raise early for options that `solve` would refuse whatever the problem."""
    require_keywords(options)
    of_plan = inspect.signature(plan_for).parameters
    plan_for(Problem([0]), **{key: value for key, value in options.items() if key in of_plan})
    Controls(**{key: options[key] for key in options.keys() - {*of_plan, "start"}})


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
    """The `Plan` for these arguments of `solve`, on this problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a lef.Problem, not {type(problem).__name__}")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit < math.inf):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    require_count(seed, "seed", least=0)
    problem = problem._program
    family = family_of(problem)
    if schedule is None and policy is None and not polish:
        schedule = "published"
    if schedule is not None and not (isinstance(schedule, str) and schedule in family.schedules):
        raise InputError(f"schedule must be 'published' or 'fast', not {schedule!r}")
    is_automatic = isinstance(policy, str) and policy == "auto" and threshold is schedule is None
    if is_automatic and polish and time_limit is None and not family.repays_a_policy(problem):
        policy = None
    chosen = chosen_policy(policy, threshold, family.default_policy(problem))
    in_rounds = family.is_read_by(chosen) and schedule is None and safe_fixing
    if getattr(chosen, "share", 0) == 1 and not (polish or time_limit):
        in_rounds = False  # a policy that fixes everything at once relies on a search afterwards
    # ADMM may stop early, since a search or the rounds finish the solve.
    is_brief = polish or (in_rounds and family.image_operator is None)
    pace = family.default_schedule(is_brief, fixing=chosen is not None and not in_rounds)
    pace = pace if schedule is None else family.schedules[schedule]
    if str(device) == "auto" and chosen is not None and not getattr(chosen, "reads_cupy", False):
        device = "cpu"  # a policy written for NumPy should not fail because a GPU is there
    plan = Plan(chosen, pace, polish, safe_fixing, seed, device, time_limit, in_rounds=in_rounds)
    if schedule != "published" and (plan.searches or chosen is None):
        plan = replace(plan, box_iterations=family.box_iterations)
    return plan


def solve_with(problem: Problem, plan: Plan, observe: Observer | None = None) -> Result:
    """`solve` for training and evaluation, which choose every setting and watch the windows."""
    started = perf_counter()
    result = Solve(problem, plan, started, observe).run()
    if result.interrupted:  # Ctrl-C should stop the caller's loop, not just this solve
        raise KeyboardInterrupt
    return result
