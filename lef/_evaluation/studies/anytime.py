"""Anytime comparison: the loss of policies, rules and no fixing at several time limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

from lef._evaluation import scores, tradeoff
from lef._evaluation.methods import POLICY, SHIPPED
from lef._evaluation.report import Block, Chart, Finding, Panel, Records, Series, Table
from lef._evaluation.runs import Run, default_plan, run
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.study import Context, Seconds
from lef._families import family_of
from lef._fixing import Policy
from lef._plan import Plan
from lef._policies import load_policy
from lef._problem import Problem
from lef._solve import solve_with

UNFIXED = "no fixing"
_NO_SOLUTION = 1.0  # its loss, as a share of the objective
Curve = list[tradeoff.Point]  # one method at each limit


@dataclass(frozen=True, kw_only=True)
class Anytime(Sampled):
    title = "Solving under time limits"

    limits: list[Seconds] = field(default_factory=lambda: [0.5, 1.0, 2.0])

    def run(self, context: Context) -> Iterator[Block]:
        return anytime(self.samples(context), self.limits, context)


def anytime(
    samples: Sequence[Sample], limits: Sequence[float], context: Context
) -> Iterator[Block]:
    limits = sorted(set(map(float, limits)))
    records = [row for s in samples if limits for row in _runs(s, limits, context)]
    if not records:
        return
    rows, panels, findings = [], [], []
    for sample in samples:
        own = [record for record in records if record["Sample"] == str(sample)]
        curves = {
            method: _curve(own, method, limits)
            for method in dict.fromkeys(r["Method"] for r in own)
        }
        for method, curve in curves.items():
            fixed = fmean(record["Fixed"] for record in own if record["Method"] == method)
            lead = _speed_ups(curve, curves) if method in (POLICY, SHIPPED) else (None, None)
            rows.append((str(sample), method, fixed, *(point.loss for point in curve), *lead))
        findings.append(_finding(f"{context.task} models under time limits", sample, curves))
        series = [
            Series(method, [p.seconds for p in curve], [100 * p.loss for p in curve])
            for method, curve in curves.items()
        ]
        panels.append(
            Panel(str(sample), "seconds", "behind the best run (%)", series, "points", True)
        )
    columns = {"Problems": "{}", "Method": "{}", "Fixed": "{:.0%}"}
    columns |= {f"{limit:g} s": "{:.3%}" for limit in limits}
    columns |= {"Speed-up over the best rule": "{:.2f}×", "Speed-up over no fixing": "{:.2f}×"}
    note = (
        f"{scores.sample_note(samples)} A cell is the share of the objective that is lost against "
        "the best run at any limit; no solution loses 100%. A speed-up compares the times in "
        "which two methods reach the loss that the worse one ends with. Below 1 it is a slowdown."
    )
    yield Table.of("Loss at each time limit", columns, rows, note)
    yield Chart("Loss against time", panels)
    yield Records("Timed runs", records)
    yield findings[0] if len(samples) == 1 else _mean_finding(findings, samples)


def _runs(sample: Sample, limits: Sequence[float], context: Context) -> Iterator[scores.Row]:
    def plans(problem: Problem) -> dict[str, Plan]:
        return {
            method: default_plan(problem, context, policy=policy, time_limit=limits[0])
            for method, policy in _policies(problem, context).items()
        }

    def warm_up(problem: Problem) -> None:
        for plan in plans(problem).values():
            solve_with(problem, plan)

    def measure(problem: Problem) -> dict[tuple[str, float], Run]:
        chosen = plans(problem)
        return {
            (method, limit): replace(run(problem, replace(plan, time_limit=limit)), x=None)
            for limit in limits
            for method, plan in chosen.items()
        }

    for instance, problem, runs in sample.measured(
        "Solving at each limit", context, measure, warm_up
    ):
        found = [each.objective for each in runs.values() if each.feasible]
        best = min(found, key=lambda objective: problem._sign * objective, default=math.nan)
        for (method, limit), each in runs.items():
            where = {
                "Sample": str(sample),
                "Instance": instance.name,
                "Method": method,
                "Limit": limit,
            }
            yield where | _measured(problem, each, best)


def _measured(problem: Problem, each: Run, best: float) -> scores.Row:
    gap = scores.gap(problem, each.value, best)
    loss = _NO_SOLUTION if math.isnan(gap) else min(gap, _NO_SOLUTION)
    return {"Objective": each.value, "Gap": loss, "Seconds": each.seconds, "Fixed": each.fixed}


def _policies(problem: Problem, context: Context) -> dict[str, Policy | None]:
    family = family_of(problem)
    shipped = load_policy(family.default_policy(problem), threshold=context.threshold)
    return {
        **(
            {POLICY: context.policy(), SHIPPED: shipped}
            if context.checkpoint
            else {POLICY: shipped}
        ),
        **{f"rule: {rule}": rule for rule in family.rules},
        UNFIXED: None,
    }


def _curve(records: Sequence[scores.Row], method: str, limits: Sequence[float]) -> Curve:
    def mean(key: str, limit: float) -> float:
        return fmean(r[key] for r in records if (r["Method"], r["Limit"]) == (method, limit))

    return [
        tradeoff.Point(method, "", "", mean("Seconds", t), math.nan, mean("Gap", t)) for t in limits
    ]


def _times_to_equal_loss(own: Curve, rival: Curve) -> tuple[float, float]:
    """The seconds in which each reaches the loss that the worse one ends with."""
    ours, theirs = (tradeoff.frontier(curve, curve[0].method) for curve in (own, rival))
    goal = max(ours[-1].loss, theirs[-1].loss)
    return tradeoff.seconds_to_reach(ours, goal), tradeoff.seconds_to_reach(theirs, goal)


def _speed_up(own: Curve, rival: Curve) -> float:
    ours, theirs = _times_to_equal_loss(own, rival)
    return theirs / ours


def _speed_ups(own: Curve, curves: dict[str, Curve]) -> tuple[float, float]:
    """Over the best of the rules, and over no fixing."""
    rules = [_speed_up(own, curve) for name, curve in curves.items() if name.startswith("rule")]
    return min(rules, default=math.nan), _speed_up(own, curves[UNFIXED])


def _finding(subject: str, sample: Sample, curves: dict[str, Curve]) -> Finding:
    """The rival is the one over which the policy gains least. The loss is at the longest limit."""
    own, unlearned = curves[POLICY], [name for name in curves if name not in (POLICY, SHIPPED)]
    rival = min(unlearned, key=lambda name: (_speed_up(own, curves[name]), curves[name][-1].loss))
    ours, theirs = _times_to_equal_loss(own, curves[rival])
    losses = own[-1].loss, curves[rival][-1].loss
    if max(losses) == _NO_SOLUTION:
        ours, theirs = (math.nan if each == _NO_SOLUTION else ours for each in losses)
        return Finding(subject, sample.described(), rival, ours, theirs, math.nan)
    return Finding(subject, sample.described(), rival, ours, theirs, losses[0] - losses[1])


def _mean_finding(findings: Sequence[Finding], samples: Sequence[Sample]) -> Finding:
    rivals = {finding.rival for finding in findings}
    return Finding(
        findings[0].subject,
        f"{sum(len(s.instances) for s in samples)} instances in {len(samples)} groups",
        rivals.pop() if len(rivals) == 1 else "the best for each group",
        fmean(finding.seconds for finding in findings),
        fmean(finding.rival_seconds for finding in findings),
        fmean(finding.loss for finding in findings),
    )
