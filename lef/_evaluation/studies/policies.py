"""The ablations: attention against none, and the weighted loss against none."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
from jsonargparse.typing import NonNegativeInt
from scipy import stats

from lef._evaluation import methods, scores
from lef._evaluation.report import Block, Chart, Panel, Records, Table
from lef._evaluation.runs import published_plan
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.studies.training import Options, train
from lef._evaluation.studies.variants import by_size, compare
from lef._evaluation.study import Context
from lef._fixing import Policy
from lef._plan import Plan
from lef._problem import Problem
from lef._runs.dashboard import fetch_checkpoint

_ABLATED = ", no attention"  # the end of a trained policy's label
_ATTENDING = ", attention"
_GAPS = ("Gap", "Standard error", "Gap before repair")
_COLUMNS = (
    *_GAPS,
    "Iterations",
    "Fixed",
    "Skipped",
    "Speed-up",
    "Speed-up less policy",
    "Accuracy",
)


@dataclass(frozen=True, kw_only=True)
class Attention(Sampled):
    title = "Attention against none"

    networks: list[Literal["attention", "mlp", "compact"]]
    delta: float | None = 0.9  # the paper's, for all alike; None for each network's calibrated one
    seeds: NonNegativeInt = 0  # train so many policies, and give intervals over them
    training: Options = field(default_factory=dict)  # options of `lef train` for those policies
    checkpoints: dict[str, str] = field(default_factory=dict)  # by label, in place of training

    def run(self, context: Context) -> Iterator[Block]:
        samples = self.samples(context)
        if context.threshold is None:
            context = replace(context, threshold=self.delta)
        sources = self._given(context) or self._sources(context)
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
        if self.seeds > 1:
            yield _over_seeds(rows)
        if len(samples) > 1:
            unit = samples[0].unit
            gaps = Panel("Gap", unit, "% of plain ADMM", by_size(rows, "Gap", 100), "points", True)
            work = Panel("Work", unit, "iterations", by_size(rows, "Iterations"), "points", True)
            yield Chart("By size", [gaps, replace(work, log_y=True)])
        yield Records("Runs", records)

    def _given(self, context: Context) -> dict[str, Context]:
        paths = {label: fetch_checkpoint(source) for label, source in self.checkpoints.items()}
        return {label: replace(context, checkpoint=path) for label, path in paths.items()}

    def _sources(self, context: Context) -> dict[str, Context]:
        """The context that loads each policy, by the prefix of its label."""
        return self._trained("LEF", {}, context) if self.seeds else {"LEF": context}

    def _trained(self, label: str, changes: Options, context: Context) -> dict[str, Context]:
        """A run trains one network, so the ablation has a run of its own."""
        variants: dict[str, Options] = {}
        if "mlp" in self.networks:
            variants[_ABLATED] = {"model.layers": 0}
        if set(self.networks) != {"mlp"}:
            variants[_ATTENDING] = {}
        sources = {}
        for seed in range(context.seed, context.seed + (self.seeds or 1)):
            for variant, sizes in variants.items():
                path = train(
                    label, {**self.training, **changes, **sizes}, replace(context, seed=seed)
                )
                name = label + f" (seed {seed})" * (self.seeds > 1) + variant
                sources[name] = replace(context, checkpoint=path)
        return sources

    def _policies(self, sample: Sample, sources: Mapping[str, Context]) -> dict[str, Policy]:
        policies = {}
        for label, source in sources.items():
            if label.endswith((_ABLATED, _ATTENDING)):
                policies[label] = source.policy()
                continue
            stored = self.networks_for(sample, source)
            for network in [each for each in self.networks if each in stored] or ["compact"]:
                policies[methods.NETWORKS[network].replace("LEF", label)] = source.policy(network)
        return policies


@dataclass(frozen=True, kw_only=True)
class WeightedLoss(Attention):
    """Trains two policies that differ in the loss alone, unless `checkpoints` names them."""

    title = "Weighted loss against none"

    def _sources(self, context: Context) -> dict[str, Context]:
        weighted = self._trained("weighted", {"model.weighted_loss": "true"}, context)
        return weighted | self._trained("unweighted", {"model.weighted_loss": "false"}, context)


def _over_seeds(rows: Sequence[scores.Row]) -> Table:
    groups: dict[tuple[int, str], list[scores.Row]] = {}
    for row in rows:
        method, seeded = re.subn(r" \(seed \d+\)", "", row["Method"])
        if seeded:
            groups.setdefault((row["Size"], method), []).append(row)

    def interval(group: list[scores.Row], column: str) -> tuple[float, float]:
        values = [row.get(column, np.nan) for row in group]
        return float(np.mean(values)), stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)

    columns = {name: scores.FORMATS[name] for name in ("Size", "Method", "Gap")}
    columns |= {"Gap ±": "{:.2%}", "Speed-up": "{:.1f}×", "Speed-up ±": "{:.1f}"}
    found = ((*key, *interval(g, "Gap"), *interval(g, "Speed-up")) for key, g in groups.items())
    note = "Half-widths of 95% intervals by Student's t. Every seed meets the same instances."
    return Table.of("Over the seeds of training", columns, found, note)


def _plans(policies: Mapping[str, Policy], context: Context, problem: Problem) -> dict[str, Plan]:
    return {name: published_plan(problem, context, policy) for name, policy in policies.items()}
