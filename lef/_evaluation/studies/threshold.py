"""How δ trades objective for time, and when fixing breaks rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from lef._evaluation import methods, scores
from lef._evaluation.report import Block, Chart, Panel, Records, Series
from lef._evaluation.runs import published_plan
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.studies.variants import compare
from lef._evaluation.study import Context
from lef._plan import Plan
from lef._problem import Problem

_RULES = {"unchecked": False, "safe": True}
_COLUMNS = ("Violated rows", "Gap before repair", "Gap", "Fixed", "Iterations", "Speed-up")
_PLOTTED = {
    "Violated rows": ("rows, before repair", 1),
    "Gap": ("% of plain ADMM", 100),
    "Speed-up": ("× plain ADMM", 1),
}


@dataclass(frozen=True, kw_only=True)
class Threshold(Sampled):
    title = "The fixing threshold"

    deltas: list[float]
    network: Literal["attention", "mlp", "compact"] = "compact"

    def run(self, context: Context) -> Iterator[Block]:
        samples = self.samples(context)
        policies = {d: replace(context, threshold=d).policy(self.network) for d in self.deltas}

        def plans(problem: Problem) -> dict[str, Plan]:
            rules = _RULES if problem.lower.size else {"unchecked": False}
            return {
                _label(rule, delta): replace(published_plan(problem, context, policy), safe=safe)
                for rule, safe in rules.items()
                for delta, policy in policies.items()
            }

        records = [row for sample in samples for row in compare(sample, plans, context)]
        rows = scores.means(records)
        note = (
            f"{scores.sample_note(samples)} {methods.NETWORKS[self.network]}, published schedule, "
            "no polish. Unchecked fixing is the paper's. Rows are counted before repair, and a gap "
            f"before repair is given only if every answer was a solution. {scores.AGAINST_PLAIN}"
        )
        yield scores.table("δ by size", rows, _COLUMNS, note)
        for sample in samples:
            panels = [self._panel(sample, rows, column) for column in _PLOTTED]
            yield Chart(f"δ at {sample}", [panel for panel in panels if panel.series])
        yield Records("Runs", records)

    def _panel(self, sample: Sample, rows: Sequence[scores.Row], column: str) -> Panel:
        unit, scale = _PLOTTED[column]
        found = {r["Method"]: r[column] for r in rows if r["Size"] == sample.size and column in r}
        series = []
        for rule in _RULES:
            if deltas := [delta for delta in sorted(self.deltas) if _label(rule, delta) in found]:
                series.append(
                    Series(rule, deltas, [scale * found[_label(rule, d)] for d in deltas])
                )
        return Panel(column, "δ", unit, series, "points")


def _label(rule: str, delta: float) -> str:
    return f"{rule}, δ = {delta:g}"
