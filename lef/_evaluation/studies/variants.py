"""The frame of a study: plain ADMM and some variants of a solve, on every instance."""

from collections.abc import Callable, Mapping, Sequence

from lef._evaluation import scores
from lef._evaluation.report import Series
from lef._evaluation.runs import Run, controls, run, warm_up
from lef._evaluation.samples import Sample
from lef._evaluation.study import Context
from lef._plan import Plan
from lef._problem import Problem


def compare(
    sample: Sample, plans: Callable[[Problem], Mapping[str, Plan]], context: Context
) -> list[scores.Row]:
    """A scored row for each instance and plan."""

    def warm(problem: Problem) -> None:
        warm_up(problem, [p.policy for p in plans(problem).values() if p.policy], context.device)

    def answers(problem: Problem) -> dict[str, Run]:
        own = {name: run(problem, plan) for name, plan in plans(problem).items()}
        return controls(problem, context) | own

    measured = sample.measured("Comparing", context, answers, warm)
    return [row for each in measured for row in scores.score(sample, *each)]


def by_size(rows: Sequence[scores.Row], column: str, scale: float = 1.0) -> list[Series]:
    """A series for each method: `column` of its means, against the size."""
    series = []
    for method in dict.fromkeys(row["Method"] for row in rows):
        own = [row for row in rows if row["Method"] == method and column in row]
        series.append(Series(method, [r["Size"] for r in own], [scale * r[column] for r in own]))
    return series
