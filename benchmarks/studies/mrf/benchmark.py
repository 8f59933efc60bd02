"""Two-label segmentation beside PyMaxflow."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any

from jsonargparse.typing import NonNegativeInt, PositiveInt

from benchmarks.studies.mrf.baselines import fastest_min_cut
from lef._errors import InputError
from lef._evaluation import scores
from lef._evaluation.baselines import NOT_INSTALLED, Answer, is_installed
from lef._evaluation.report import Block, Records, Table
from lef._evaluation.runs import default_plan, run
from lef._evaluation.samples import Sample
from lef._evaluation.studies.controls import against_controls
from lef._evaluation.study import Context
from lef._families.image.problem import GridProblem
from lef._policies.rule import BlurRule
from lef._tasks.mrf.instances import samples

_CUT = "PyMaxflow"
_SOLVES: dict[str, dict[str, Any]] = {
    "plain ADMM": {"policy": None, "polish": False},
    "learned fixing, published schedule": {"polish": False, "schedule": "published"},
    "fast schedule, no fixing": {"policy": None, "polish": False, "schedule": "fast"},
    "learned fixing": {"polish": False},
    "no fixing, then cut": {"policy": None},
    "blur rule, then cut": {"policy": BlurRule(0.7)},
    "default": {},
}
_COLUMNS = {
    "Method": "{}",
    "Above min-cut": "{:.3%}",
    "Worst": "{:.3%}",
    "ms": "{:,.1f}",
    "Against PyMaxflow": "{:.1f}×",
}


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    title = "Segmentation beside PyMaxflow"

    images: PositiveInt = 20
    pixels: PositiveInt = 1_000_000
    controls: NonNegativeInt = 4  # photographs to sweep the unlearned methods on

    def run(self, context: Context) -> Iterator[Block]:
        if not is_installed("min-cut"):
            raise InputError(f"PyMaxflow is {NOT_INSTALLED}")
        (sample,) = samples(context, [self.pixels], self.images)
        records: list[scores.Row] = []
        measure: Any = partial(_answers, context=context)
        for instance, problem, answers in sample.measured("Segmenting", context, measure, measure):
            for method, answer in answers.items():
                gap = scores.gap(problem, answer.objective, answers[_CUT].objective)
                row = {"Instance": instance.name, "Method": method}
                records.append(row | {"Gap": gap, "Seconds": answer.seconds})
        note = f"{scores.sample_note([sample])} PyMaxflow has one thread, and LEF every core."
        yield Table.of(f"Photographs of {sample}", _COLUMNS, _means(records), note)
        if self.controls:
            few = Sample(sample.size, sample.unit, sample.instances[: self.controls])
            yield from against_controls([few], ["fast"], context)
        yield Records("Runs", records)


def _answers(problem: GridProblem, context: Context) -> dict[str, Answer]:
    plans = {name: default_plan(problem, context, **options) for name, options in _SOLVES.items()}
    return {_CUT: fastest_min_cut(problem)} | {n: run(problem, plan) for n, plan in plans.items()}


def _means(records: list[scores.Row]) -> Iterator[tuple]:
    def column(method: str, key: str) -> list[float]:
        return [record[key] for record in records if record["Method"] == method]

    for method in (_CUT, *_SOLVES):
        gaps, seconds = column(method, "Gap"), fmean(column(method, "Seconds"))
        against = fmean(column(_CUT, "Seconds")) / seconds
        yield method, fmean(gaps), max(gaps), 1e3 * seconds, against
