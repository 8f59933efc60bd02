"""The attack beside other people's: the paper's ImageNet table, and the least k."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import torch
from jsonargparse.typing import PositiveInt

from benchmarks.studies.attack.libraries import INSTALL, RIVALS
from lef._attack import AttackResult, attack
from lef._attack.classifiers import load_classifier
from lef._attack.images import norms, views
from lef._attack.schedule import schedule_named
from lef._errors import InputError
from lef._evaluation.report import Block, Table
from lef._evaluation.study import Context, log
from lef._io.images import image_files
from lef._tasks.attack.baselines import top_k_attack
from lef._tasks.attack.instances import images_of, with_targets
from lef._tasks.attack.tables import DEFAULT, Attack, Sample, time_table

Targeted = Literal["policy", "no-fixing", "top-k", "one-pixel", "fmn", "strattack"]
Untargeted = Literal["sigma-zero", "fmn", "sparsefool", "one-pixel", "strattack"]

_RIVALS_NOTE = "The libraries' attacks are judged before rounding, and have no limit on ℓ0."


def _installed(names: Sequence[str]) -> Iterator[str]:
    for name in names:
        if name in RIVALS and RIVALS[name].installed:
            yield name
        elif name in RIVALS:
            log.warning("%s is left out; it comes with: %s", name, INSTALL)


@dataclass(frozen=True, kw_only=True)
class Photographs(Attack):
    title = "Attacks on photographs"

    rivals: list[Targeted] = field(default_factory=lambda: ["top-k"])

    def run(self, context: Context) -> Iterator[Block]:
        if context.data is None or not (files := image_files(context.data)):
            raise InputError("--data must name a folder of photographs")
        classifier = load_classifier(self.victim, self.victim_weights).on(context.device)
        images = views(files[:: max(1, len(files) // self.count)], self.count, classifier.size)
        pairs = with_targets(classifier, images, self.targets, context.seed)
        sample = Sample(classifier, *pairs, self.k, context)
        results = dict(self._attacks(sample, context))
        note = f"{self._sample_note()} {torch.get_num_threads()} threads. {_RIVALS_NOTE}"
        yield self._distortions(sample, results, note)
        yield time_table(results, DEFAULT, note)
        yield self._gallery(sample, results, [DEFAULT])
        yield self._records(sample, results)

    def _attacks(self, sample: Sample, context: Context) -> Iterator[tuple[str, AttackResult]]:
        fast, policy = schedule_named("fast"), context.policy()
        sample.warm_up([policy])
        problem = sample.classifier.model, sample.images, sample.targets
        yield DEFAULT, (ours := sample.by_default())
        if "policy" in self.rivals:
            yield "learned fixing", sample.attacked(fast, policy)
        if "no-fixing" in self.rivals:
            yield "no fixing", sample.attacked(fast, None)
        if "top-k" in self.rivals:
            yield "top-k gradient", top_k_attack(*problem, self.k)
        for name in _installed(self.rivals):
            yield name, RIVALS[name].run(*problem, True, -(-ours.passes // len(sample.images)))


@dataclass(frozen=True, kw_only=True)
class LeastK:
    title = "The least k, untargeted"

    count: PositiveInt = 100
    victim: str = "cifar10"
    rivals: list[Untargeted] = field(default_factory=lambda: ["sigma-zero", "fmn"])
    steps: PositiveInt | None = None  # of σ-zero and FMN; by default as many as LEF's passes

    def run(self, context: Context) -> Iterator[Block]:
        classifier = load_classifier(self.victim).on(context.device)
        images = images_of(context.data, "test", self.count, classifier.size)
        problem = classifier.model, images, classifier.predict(images)
        results = {"LEF": attack(*problem, "least", seed=context.seed, targeted=False)}
        steps = self.steps or -(-results["LEF"].passes // self.count)
        for name in _installed(self.rivals):
            results[name] = RIVALS[name].run(*problem, False, steps)
        rows = []
        for name, result in results.items():
            sizes, won = norms(result.adversarial - images)["l0"].double(), result.success
            middle = float(sizes.where(won, torch.inf).median())
            costs = result.passes / self.count, result.seconds / self.count
            rows.append(
                (name, float(won.double().mean()), middle, float(sizes[won].mean()), *costs)
            )
        columns = {"Method": "{}", "Success": "{:.0%}", "Median ℓ0": "{:.0f}", "Mean ℓ0": "{:.1f}"}
        columns |= {"Passes": "{:,.0f}", "Seconds": "{:.2f}"}
        note = f"{self.count} images, each away from its predicted class, victim {self.victim}. "
        note += f"Costs are for one image, on {torch.get_num_threads()} threads. {_RIVALS_NOTE}"
        yield Table.of(self.title, columns, rows, note)
