"""Time and gap as problems grow, with one policy trained at the smallest size."""

from collections.abc import Iterator
from dataclasses import dataclass

from lef._evaluation import methods, scores
from lef._evaluation.report import Block, Chart, Panel, Records
from lef._evaluation.runs import default_plan, published_plan
from lef._evaluation.samples import Sampled
from lef._evaluation.studies.variants import by_size, compare
from lef._evaluation.study import Context
from lef._plan import Plan
from lef._problem import Problem

_COLUMNS = ("Objective", "Gap", "Gap before repair", "Iterations", "Seconds", "Speed-up")


@dataclass(frozen=True, kw_only=True)
class Growth(Sampled):
    title = "Growth with size"

    def run(self, context: Context) -> Iterator[Block]:
        samples, policy = self.samples(context), context.policy()

        def plans(problem: Problem) -> dict[str, Plan]:
            return {
                methods.POLICY: published_plan(problem, context, policy),
                methods.DEFAULT: default_plan(problem, context),
            }

        records = [row for sample in samples for row in compare(sample, plans, context)]
        rows, unit = scores.means(records), samples[0].unit
        note = f"{scores.sample_note(samples)} {scores.AGAINST_PLAIN}"
        yield scores.table(f"Growth by {unit}", rows, (*_COLUMNS, "Accuracy"), note)
        panels = [
            Panel("Time", unit, "seconds", by_size(rows, "Seconds"), "points", True, True),
            Panel("Speed-up", unit, "× plain ADMM", by_size(rows, "Speed-up"), "points", True),
            Panel("Gap", unit, "% of plain ADMM", by_size(rows, "Gap", 100), "points", True),
        ]
        yield Chart("By size", panels)
        yield Records("Runs", records)
