"""The frame of a study: plain ADMM and some variants of a solve, on every instance."""

from collections.abc import Callable, Mapping, Sequence

from lef._evaluation import scores
from lef._evaluation.report import Series
from lef._evaluation.runs import controls, run, warm_up
from lef._evaluation.samples import Sample
from lef._evaluation.study import Context
from lef._plan import Plan
from lef._problem import Problem


def compare(
    sample: Sample, plans: Callable[[Problem], Mapping[str, Plan]], context: Context
) -> list[scores.Row]:
    """A scored row for each instance and plan."""
    records: list[scores.Row] = []
    for instance in sample.in_turn("Comparing"):
        problem = instance.load()
        chosen = plans(problem)
        if not records:
            warm_up(problem, [p.policy for p in chosen.values() if p.policy], context.device)
        answers = controls(problem, context)
        answers |= {name: run(problem, plan) for name, plan in chosen.items()}
        records += scores.score(sample, instance, problem, answers)
    return records


def by_size(rows: Sequence[scores.Row], column: str, scale: float = 1.0) -> list[Series]:
    """A series for each method: `column` of its means, against the size."""
    series = []
    for method in dict.fromkeys(row["Method"] for row in rows):
        own = [row for row in rows if row["Method"] == method and column in row]
        series.append(Series(method, [r["Size"] for r in own], [scale * r[column] for r in own]))
    return series
