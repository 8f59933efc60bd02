"""The ablations: attention against none, and the weighted loss against none."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

from lef._evaluation import lineup, scores
from lef._evaluation.report import Block, Chart, Panel, Records
from lef._evaluation.runs import published_plan
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.studies.training import Options, train
from lef._evaluation.studies.variants import by_size, compare
from lef._evaluation.study import Context
from lef._fixing import Policy
from lef._problem import Problem
from lef._runs.dashboard import fetch_checkpoint
from lef._solve import Plan

_GAPS = ("Gap", "Standard error", "Gap before repair")
_COLUMNS = (*_GAPS, "Iterations", "Fixed", "Speed-up", "Speed-up less policy", "Accuracy")


@dataclass(frozen=True, kw_only=True)
class Attention(Sampled):
    title = "Attention against none"

    networks: list[Literal["attention", "mlp", "compact"]]
    delta: float | None = 0.9  # the paper's, for all alike; None for each network's calibrated one

    def run(self, context: Context) -> Iterator[Block]:
        samples = self.samples(context)
        if context.threshold is None:
            context = replace(context, threshold=self.delta)
        sources = self._sources(context)
        records = []
        for sample in samples:
            plans = partial(_plans, self._policies(sample, sources), context)
            records += compare(sample, plans, context)
        rows = scores.means(records)
        delta = context.threshold or "each network's own"
        note = (
            f"{scores.sample_note(samples)} Published schedule, no polish, δ = {delta}. "
            f"{scores.AGAINST_PLAIN} The second speed-up leaves out the time of scoring and "
            "fixing: no device could do better."
        )
        yield scores.table(self.title, rows, _COLUMNS, note)
        if len(samples) > 1:
            unit = samples[0].unit
            gaps = Panel("Gap", unit, "% of plain ADMM", by_size(rows, "Gap", 100), "points", True)
            work = Panel("Work", unit, "iterations", by_size(rows, "Iterations"), "points", True)
            yield Chart("By size", [gaps, replace(work, log_y=True)])
        yield Records("Runs", records)

    def _sources(self, context: Context) -> dict[str, Context]:
        """Where policies come from, by what their labels begin with."""
        return {"LEF": context}

    def _policies(self, sample: Sample, sources: Mapping[str, Context]) -> dict[str, Policy]:
        return {
            lineup.NETWORKS[network].replace("LEF", label): source.policy(network)
            for network in self.networks
            for label, source in sources.items()
            if network == "compact" or self.affords_networks(sample)
        }


@dataclass(frozen=True, kw_only=True)
class WeightedLoss(Attention):
    """Trains two policies that differ in the loss alone, unless `checkpoints` names them."""

    title = "Weighted loss against none"

    training: Options = field(default_factory=dict)
    checkpoints: dict[str, str] = field(default_factory=dict)

    def _sources(self, context: Context) -> dict[str, Context]:
        paths = {label: fetch_checkpoint(source) for label, source in self.checkpoints.items()}
        if not paths:
            for label, flag in (("weighted", "true"), ("unweighted", "false")):
                paths[label] = train(label, {**self.training, "model.weighted_loss": flag}, context)
        return {label: replace(context, checkpoint=path) for label, path in paths.items()}


def _plans(policies: Mapping[str, Policy], context: Context, problem: Problem) -> dict[str, Plan]:
    return {name: published_plan(problem, context, policy) for name, policy in policies.items()}
