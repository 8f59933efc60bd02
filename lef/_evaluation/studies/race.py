"""Objective against time, for policies, a rule and no fixing, all with the same search."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

from lef._evaluation import arms, scores
from lef._evaluation.report import Block, Chart, Panel, Records, Series, Table
from lef._evaluation.runs import Run, default_plan, run
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.study import Context, Seconds
from lef._families import family_of
from lef._fixing import Policy
from lef._plan import Plan
from lef._policies import load_policy
from lef._problem import Problem
from lef._solve import solve_with

YOURS, SHIPPED, UNFIXED = "your policy", "shipped policy", "no fixing"


@dataclass(frozen=True, kw_only=True)
class Race(Sampled):
    title = "Objective against time"

    limits: list[Seconds] = field(default_factory=lambda: [0.5, 1.0, 2.0])

    def run(self, context: Context) -> Iterator[Block]:
        return race(self.samples(context), self.limits, context)


def race(samples: Sequence[Sample], limits: Sequence[float], context: Context) -> Iterator[Block]:
    limits = sorted(set(map(float, limits)))
    records = [row for s in samples if limits for row in _runs(s, limits, context)]
    if not records:
        return
    rows, panels = [], []
    for sample in samples:
        own = [record for record in records if record["Sample"] == str(sample)]
        curves = {arm: _curve(own, arm, limits) for arm in dict.fromkeys(r["Method"] for r in own)}
        for arm, curve in curves.items():
            fixed = fmean(record["Fixed"] for record in own if record["Method"] == arm)
            lead = _lead(curve, curves) if arm in (YOURS, SHIPPED) else (None, None)
            rows.append((str(sample), arm, fixed, *(point.loss for point in curve), *lead))
        series = [
            Series(arm, [p.seconds for p in curve], [100 * p.loss for p in curve])
            for arm, curve in curves.items()
        ]
        panels.append(
            Panel(str(sample), "seconds", "behind the best run (%)", series, "points", True)
        )
    columns = {"Problems": "{}", "Method": "{}", "Fixed": "{:.0%}"}
    columns |= {f"{limit:g} s": "{:.3%}" for limit in limits}
    columns |= {"Sooner than the rule": "{:.1f}×", "Sooner than no fixing": "{:.1f}×"}
    note = (
        f"{scores.sample_note(samples)} A cell is the share of the objective that is lost against "
        "the best run at any limit; no solution loses 100%. The last columns say how much sooner a "
        "policy gets to where the other is at the longest limit, or the reverse if it never does."
    )
    yield Table.of("Objective against time", columns, rows, note)
    yield Chart("Objective against time", panels)
    yield Records("Timed runs", records)


def _runs(sample: Sample, limits: Sequence[float], context: Context) -> Iterator[scores.Row]:
    def plans(problem: Problem) -> dict[str, Plan]:
        return {
            arm: default_plan(problem, context, policy=policy, time_limit=limits[0])
            for arm, policy in _policies(problem, context).items()
        }

    def warm_up(problem: Problem) -> None:
        for plan in plans(problem).values():
            solve_with(problem, plan)

    def measure(problem: Problem) -> dict[tuple[str, float], Run]:
        chosen = plans(problem)
        return {
            (arm, limit): replace(run(problem, replace(plan, time_limit=limit)), x=None)
            for limit in limits
            for arm, plan in chosen.items()
        }

    for instance, problem, runs in sample.measured("Racing", context, measure, warm_up):
        found = [each.objective for each in runs.values() if each.feasible]
        best = min(found, key=lambda objective: problem._sign * objective, default=math.nan)
        for (arm, limit), each in runs.items():
            where = {
                "Sample": str(sample),
                "Instance": instance.name,
                "Method": arm,
                "Limit": limit,
            }
            yield where | _measured(problem, each, best)


def _measured(problem: Problem, each: Run, best: float) -> scores.Row:
    gap = scores.gap(problem, each.value, best)
    loss = 1.0 if math.isnan(gap) else min(gap, 1.0)
    return {"Objective": each.value, "Gap": loss, "Seconds": each.seconds, "Fixed": each.fixed}


def _policies(problem: Problem, context: Context) -> dict[str, Policy | None]:
    family = family_of(problem)
    return {
        **({YOURS: context.policy()} if context.checkpoint else {}),
        SHIPPED: load_policy(family.shipped_for(problem), threshold=context.threshold),
        **{f"rule: {rule}": rule for rule in family.rules},
        UNFIXED: None,
    }


def _curve(records: Sequence[scores.Row], arm: str, limits: Sequence[float]) -> list[arms.Point]:
    def mean(key: str, limit: float) -> float:
        return fmean(r[key] for r in records if (r["Method"], r["Limit"]) == (arm, limit))

    return [arms.Point(arm, "", "", mean("Seconds", t), math.nan, mean("Gap", t)) for t in limits]


def _lead(own: list[arms.Point], curves: dict[str, list[arms.Point]]) -> tuple[float, float]:
    """Over the best of the rules, and over no fixing."""

    def over(rival: list[arms.Point]) -> float:
        ours, theirs = (arms.frontier(curve, curve[0].arm) for curve in (own, rival))
        goal = max(ours[-1].loss, theirs[-1].loss)
        return arms.seconds_to_reach(theirs, goal) / arms.seconds_to_reach(ours, goal)

    rules = [over(curve) for arm, curve in curves.items() if arm.startswith("rule")]
    return min(rules, default=math.nan), over(curves[UNFIXED])
