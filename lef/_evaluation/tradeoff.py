"""Time against objective for four ways to save time, all on the same kernels and polish."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from lef._admm.schedule import Schedule
from lef._evaluation import methods
from lef._evaluation.runs import run, warm_up
from lef._evaluation.scores import gap
from lef._families import family_of
from lef._fixing import Policy
from lef._plan import Plan
from lef._policies import at_threshold
from lef._policies.rule import ThresholdRule
from lef._problem import Problem
from lef._solve import plan_for

LEARNED, RULE = methods.POLICY, methods.RULE
EARLY, FASTER = "stopping early", "faster ρ"
METHODS = (LEARNED, RULE, EARLY, FASTER)
SCHEDULES = ("published", "fast")

# Each method has seven settings on each schedule; the policy's own δ is one of its seven.
# With polish, the family's own rules count as further settings of the threshold rule.
_OWN = ", its own"
_DELTAS = (0.6, 0.8, 0.9, 0.97, 0.99, 0.999)
_RULE_DELTAS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999)
_SHARES = (0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7)  # of the iterations of the whole run
_PACES = {"published": (1, 2, 4, 8, 16, 32, 64), "fast": (0.25, 0.5, 1, 1.5, 2, 4, 8)}


@dataclass(frozen=True)
class Point:
    """One setting of one method: means over the problems. No objective unless all are solved."""

    method: str
    schedule: str
    setting: str
    seconds: float
    objective: float
    loss: float  # share of each problem's reference objective
    own: bool = False  # the policy at its own δ


@dataclass(frozen=True)
class Match:
    """The unlearned method that is first to reach a learned point's quality."""

    method: str
    seconds: float
    speed_up: float  # this time over the learned point's; below 1, learning is a slowdown


def sweep(
    problems: Sequence[Problem],
    policy: Policy,
    *,
    schedules: Sequence[str] = SCHEDULES,
    polish: bool = True,
    references: Sequence[float] | None = None,
    seed: int = 0,
    device: str = "cpu",
) -> list[Point]:
    """Every method's settings. Without `references`, a problem's is the best that any run found.

    All methods run on one problem before the next, so that a drifting machine favours none.
    """
    warm_up(problems[0], [policy], device)
    measured: dict[tuple[str, str, str], list[tuple[float, float, float]]] = {}
    for index, problem in enumerate(problems):
        runs = {}
        for name in schedules:
            schedule = family_of(problem).schedules[name]
            base = Plan(None, schedule, polish, seed=seed, device=device, repair=True)
            for method, setting, plan in _settings(problem, name, base, policy):
                runs[method, name, setting] = replace(run(problem, plan), x=None, rounded=None)
        found = [r.objective for r in runs.values() if r.feasible]
        best = min(found, key=lambda value: problem._sign * value, default=math.nan)
        reference = best if references is None else references[index]
        for key, result in runs.items():
            loss = gap(problem, result.value, reference)
            measured.setdefault(key, []).append((result.seconds, result.value, loss))
    points = []
    for (method, name, setting), values in measured.items():
        seconds, objective, loss = map(fmean, zip(*values, strict=True))
        own = setting.endswith(_OWN)
        points.append(Point(method, name, setting, seconds, objective, loss, own))
    return points


def frontier(points: Sequence[Point], method: str) -> list[Point]:
    """The method's Pareto frontier of time and loss, quickest first."""
    best: list[Point] = []
    for point in sorted(
        (p for p in points if p.method == method), key=lambda p: (p.seconds, p.loss)
    ):
        if point.loss < (best[-1].loss if best else math.inf):
            best.append(point)
    return best


def best_match(points: Sequence[Point], learned: Point) -> Match | None:
    """`learned` against the best unlearned method at its quality; None if none gets there."""
    times = {
        method: seconds_to_reach(frontier(points, method), learned.loss) for method in METHODS[1:]
    }
    method = min(times, key=times.__getitem__)
    return (
        Match(method, times[method], times[method] / learned.seconds)
        if times[method] < math.inf
        else None
    )


def seconds_to_reach(curve: Sequence[Point], loss: float) -> float:
    """When the curve reaches `loss`, interpolated in log time so that a coarse sweep is fair."""
    for before, point in zip([None, *curve], curve, strict=False):
        if point.loss <= loss:
            if before is None:
                return point.seconds
            share = (before.loss - loss) / (before.loss - point.loss)
            return before.seconds * (point.seconds / before.seconds) ** share
    return math.inf


def quickened(schedule: Schedule, pace: float) -> Schedule:
    """The same path of ρ, in 1 / `pace` of the iterations."""
    every = max(1, round(schedule.every / pace))
    growth = schedule.growth ** (pace * every / schedule.every)
    return replace(schedule, every=every, growth=growth, cap=math.ceil(schedule.cap / pace))


def _settings(
    problem: Problem, name: str, base: Plan, policy: Policy
) -> Iterator[tuple[str, str, Plan]]:
    family, fixing = family_of(problem), base
    if name == "fast":  # use `lef.solve`'s schedule, so that the policy's own δ matches that solve
        fixing = replace(base, schedule=family.default_schedule(base.polish))
    finishing = name == "fast" and base.polish

    def with_policy(each: Policy) -> Plan:
        if name == "fast" and family.is_read_by(each):
            return plan_for(problem, each, base.polish, seed=base.seed, device=base.device)
        return replace(fixing, policy=each)

    for delta in sorted({*_DELTAS, policy.threshold}):
        label = _delta(delta) + _OWN * (delta == policy.threshold)
        yield LEARNED, label, with_policy(at_threshold(policy, delta))
    for delta in _RULE_DELTAS:
        yield RULE, _delta(delta), with_policy(ThresholdRule(delta))
    for rule in family.rules if finishing else ():
        yield RULE, str(rule), with_policy(rule)
    whole = run(problem, base).iterations
    for share in _SHARES:
        cut = replace(base.schedule, cap=max(1, round(share * whole)))
        yield EARLY, f"at {share:.0%}", replace(base, schedule=cut)
    for pace in _PACES[name]:
        yield FASTER, f"{pace:g}× the pace", replace(base, schedule=quickened(base.schedule, pace))


def _delta(threshold: float) -> str:
    return f"δ = {threshold:.6g}"
