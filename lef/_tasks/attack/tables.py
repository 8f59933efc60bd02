"""The paper's attack tables: distortion by target, time by stage, and pictures."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from jsonargparse.typing import NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor

from lef._attack import AttackResult, attack, attack_with
from lef._attack.classifiers import Classifier, load_classifier
from lef._attack.images import as_pixels, norms
from lef._attack.schedule import Schedule, schedule_named
from lef._evaluation.report import Block, Cell, Finding, Gallery, Records, Table
from lef._evaluation.studies.transfer import Sources
from lef._evaluation.study import Context, log
from lef._evaluation.summary import Measured, against_best
from lef._fixing import Policy
from lef._tasks.attack.baselines import top_k_attack
from lef._tasks.attack.instances import images_of, with_targets
from lef._workers import succeeded

_SAPF = "SAPF"
_POLICY = "SAPF + LEF, policy"
DEFAULT = "default attack"
_NETWORKS = {
    "mlp": "SAPF + LEF, no attention",
    "attention": "SAPF + LEF, attention",
    "compact": _POLICY,
}
_NORMS = {"l0": "ℓ0", "l1": "ℓ1", "l2": "ℓ2", "linf": "ℓ∞"}
_SIZES = {"Success": "{:.0%}", "ℓ0": "{:.0f}", "ℓ1": "{:.2f}", "ℓ2": "{:.3f}", "ℓ∞": "{:.3f}"}
_TIMES = {
    "Mask s": "{:.2f}",
    "Mask speed-up": "{:.1f}×",
    "Magnitudes s": "{:.2f}",
    "Total s": "{:.2f}",
    "Speed-up": "{:.1f}×",
    "Passes": "{:,.0f}",
}
_EQUAL_TIME = "Equal time and stopped early cut the mask's update to what the policy needed."
_LEAST_BLOCK = 20  # iterations; the mask starts at all ones, and is uninformative before this
_PICTURED = 4  # images
_PICTURE_SIDE = 128  # pixels, at least


@dataclass(frozen=True)
class Sample:
    """Each image once for each of its targets."""

    classifier: Classifier
    images: Tensor
    targets: Tensor
    k: int
    context: Context

    def attacked(self, schedule: Schedule, policy: Policy | None) -> AttackResult:
        problem = self.classifier.model, self.images, self.targets, self.k
        return attack_with(*problem, schedule, policy, self.context.seed, self.context.device)

    def by_default(self) -> AttackResult:
        """Run `lef.attack` with its defaults, which fix nothing on large images."""
        problem, context = (self.classifier.model, self.images, self.targets, self.k), self.context
        options = context.checkpoint or "auto", context.seed
        return attack(*problem, *options, threshold=context.threshold, device=context.device)

    def warm_up(self, policies: list[Policy]) -> None:
        """Load the kernels, so that no method pays for that."""
        brief = replace(schedule_named("fast").quickened(50), loops=1)
        one = replace(self, images=self.images[:1], targets=self.targets[:1])
        for policy in policies:
            one.attacked(brief, policy)

    def sizes(self, result: AttackResult, chosen: Tensor | slice = np.s_[:]) -> dict[str, Cell]:
        """The chosen pairs' success rate, and the mean norms of those that succeeded."""
        success = result.success[chosen]
        found = norms((result.adversarial - self.images)[chosen][success])
        means = {_NORMS[name]: size.float().mean().item() for name, size in found.items()}
        return {"Success": success.float().mean().item(), **means}


@dataclass(frozen=True, kw_only=True)
class Attack:
    title = "Sparse adversarial attack"

    count: PositiveInt  # images
    targets: PositiveInt  # for each image
    k: PositiveInt
    victim: str = "cifar10"  # or any name that `lef attack --model` takes
    victim_weights: Path | None = None
    # What the SAPF rows change of the published schedule, which takes minutes a pair:
    pace: PositiveInt = 1  # its iterations are divided by this
    loops: PositiveInt | None = None
    weight: PositiveFloat | None = None  # the first λ₁
    network_limit: NonNegativeInt | None = None  # the most values that the paper's networks score

    def run(self, context: Context) -> Iterator[Block]:
        sample = self._sample(context)
        runs = context.workers.in_order(partial(self._run_methods, context=context), [sample])
        ((_, results),) = succeeded(runs)
        note = f"{self._sample_note()} {self._schedule_note()}"
        yield self._distortions(sample, results, note)
        yield time_table(results, _SAPF, f"{note} {_EQUAL_TIME}")
        yield self._finding(sample, results)
        yield self._gallery(sample, results, [_SAPF, _POLICY, DEFAULT])
        yield self._records(sample, results)

    def compare(self, policies: Mapping[str, Policy], context: Context) -> Iterator[Block]:
        """The default attack without fixing, and with each of `policies`."""
        sample, fast = self._sample(context), schedule_named("fast")
        sample.warm_up(list(policies.values()))
        rows: list[dict[str, Cell]] = []
        for name, policy in {"no fixing": None, **policies}.items():
            result = sample.attacked(fast, policy)
            rows.append({"Policy": name, **sample.sizes(result), **_seconds(result)})
            rows[-1]["Gap"] = rows[-1]["ℓ2"] / rows[0]["ℓ2"] - 1  # type: ignore[operator]
        columns = {"Policy": "{}", "Success": "{:.0%}", "ℓ2": "{:.3f}", "Gap": "{:+.2%}"}
        columns |= {name: _TIMES[name] for name in ("Mask s", "Total s", "Passes")}
        note = f"{self._sample_note()} The gap is in ℓ2. Times and passes are for one pair."
        yield Table("The default attack by policy", columns, rows, note)

    def _sample(self, context: Context) -> Sample:
        classifier = load_classifier(self.victim, self.victim_weights).on(context.device)
        images = images_of(context.data, "test", self.count, classifier.size)
        pairs = with_targets(classifier, images, self.targets, context.seed)
        return Sample(classifier, *pairs, self.k, context)

    def _schedule(self) -> Schedule:
        published = schedule_named("published")
        loops, weight = self.loops or published.loops, self.weight or published.weight
        quick = published.quickened(self.pace)
        return replace(quick, loops=loops, weight=weight, block=max(quick.block, _LEAST_BLOCK))

    def _run_methods(self, sample: Sample, context: Context) -> dict[str, AttackResult]:
        networks = context.networks(sample.images[0].numel(), self.network_limit)
        policies = {_NETWORKS[network]: context.policy(network) for network in networks}
        if context.checkpoint is not None:
            policies["SAPF + LEF, shipped policy"] = context.shipped().policy()
        sample.warm_up(list(policies.values()))
        schedule, results = self._schedule(), {}
        for name, policy in {_SAPF: None, **policies}.items():
            log.info("Attacking with %s", name)
            results[name] = sample.attacked(schedule, policy)
        share = results[_POLICY].mask_seconds / max(results[_SAPF].mask_seconds, 1e-9)
        iterations = max(1, round(min(share, 1) * schedule.mask_iterations))
        problem = sample.classifier.model, sample.images, sample.targets, self.k
        log.info("Attacking with the controls and the default")
        fast = schedule_named("fast")
        default, unfixed = sample.by_default(), sample.attacked(fast, None)
        equal_work = fast.mask_iterations * default.mask_passes / max(unfixed.mask_passes, 1)
        stopped = replace(fast, mask_iterations=max(1, round(equal_work)))
        return results | {
            "SAPF, equal time": sample.attacked(
                replace(schedule, mask_iterations=iterations), None
            ),
            DEFAULT: default,
            "default, no fixing": unfixed,
            "default, stopped early": sample.attacked(stopped, None),
            "top-k gradient": top_k_attack(*problem),
        }

    def _finding(self, sample: Sample, results: Mapping[str, AttackResult]) -> Finding:
        """The objective is the mean ℓ2, on the pairs where the default attack succeeds."""
        wanted = results[DEFAULT].success

        def size(result: AttackResult) -> float:
            sizes = norms(result.adversarial - sample.images)["l2"]
            return sizes.where(result.success, torch.nan)[wanted].mean().item()

        reference = size(results[DEFAULT]) or math.nan
        measured = {
            name: Measured(result.seconds / len(wanted), size(result) / reference - 1)
            for name, result in results.items()
            if "LEF" not in name
        }
        problems = f"{len(wanted)} pair{'s' * (len(wanted) > 1)} of image and target"
        return against_best("attacks", problems, measured.pop(DEFAULT), measured)

    def _distortions(self, sample: Sample, results: Mapping[str, AttackResult], note: str) -> Table:
        rows: list[dict[str, Cell]] = []
        first = self.targets * torch.arange(self.count)
        for case in ("best", "average", "worst") if self.targets > 1 else ["average"]:
            for name, result in results.items():
                size = norms(result.adversarial - sample.images)["l2"]
                order = size.where(result.success, torch.inf).view(self.count, -1).argsort(1)
                chosen = {"best": order[:, :1], "average": order, "worst": order[:, -1:]}[case]
                sizes = sample.sizes(result, (first[:, None] + chosen).flatten())
                rows.append({"Target": case, "Method": name, **sizes})
        rules = "Success is judged in 8 bits, and norms are means over the successes."
        rules += " An image's best target is the one of least ℓ2."
        columns = {"Target": "{}", "Method": "{}", **_SIZES}
        return Table("Attacks by target", columns, rows, f"{note} {rules}")

    def _gallery(
        self, sample: Sample, results: Mapping[str, AttackResult], shown: list[str]
    ) -> Gallery:
        names, rows = sample.classifier.classes, {}
        for index in range(min(self.count, _PICTURED)):
            pair = index * self.targets
            clean = sample.images[pair]
            pictures = {"clean": clean}
            for name in shown:
                change = results[name].adversarial[pair] - clean
                pictures[f"{name}: perturbation"] = 0.5 + change / (2 * change.abs().max() + 1e-9)
                verdict = "result" if results[name].success[pair] else "failed"
                pictures[f"{name}: {verdict}"] = results[name].adversarial[pair]
            before, after = sample.classifier.predict(clean[None]), sample.targets[pair]
            # The victim's classes say what it sees, which a photograph need not show.
            change_of_class = f"taken for {names[int(before)]}, target {names[int(after)]}"
            if sample.context.data is None:
                change_of_class = f"class {int(before)} to class {int(after)}"
            title = f"image {index + 1}: {change_of_class}"
            rows[title] = {caption: _enlarged(picture) for caption, picture in pictures.items()}
        return Gallery("Perturbations", rows, "Grey is no change; each is scaled to full contrast.")

    def _records(self, sample: Sample, results: Mapping[str, AttackResult]) -> Records:
        rows: list[dict[str, Cell]] = [
            {"Method": name, "Image": pair // self.targets + 1, "Target": target}
            | sample.sizes(result, np.s_[pair : pair + 1])
            for name, result in results.items()
            for pair, target in enumerate(sample.targets.tolist())
        ]
        return Records("Pairs", rows)

    def _sample_note(self) -> str:
        pairs = f"{self.count} × {self.targets} = {self.count * self.targets} pairs"
        return f"{pairs} of image and target, k = {self.k}, victim {self.victim}."

    def _schedule_note(self) -> str:
        schedule = self._schedule()
        if schedule == schedule_named("published"):
            return "The SAPF rows use the published schedule."
        steps = f"{schedule.dense_steps} + {schedule.mask_iterations} + {schedule.refit_steps}"
        return (
            f"The SAPF rows use a shortened published schedule: {schedule.loops} × ({steps}) "
            f"steps from λ₁ = {schedule.weight:g}, with β = {schedule.block}."
        )


def time_table(results: Mapping[str, AttackResult], reference: str, note: str) -> Table:
    plain, rows = results[reference], []
    for name, result in results.items():
        row = {"Method": name, **_seconds(result), "Speed-up": plain.seconds / result.seconds}
        if result.mask_seconds:
            row["Mask speed-up"] = plain.mask_seconds / result.mask_seconds
        rows.append(row)
    rules = "Times and passes through the victim are for one pair."
    return Table("Attack time by stage", {"Method": "{}", **_TIMES}, rows, f"{note} {rules}")


def _seconds(result: AttackResult) -> dict[str, Cell]:
    pairs = len(result.success)
    return {
        "Mask s": result.mask_seconds / pairs or None,
        "Magnitudes s": (result.seconds - result.mask_seconds) / pairs,
        "Total s": result.seconds / pairs,
        "Passes": result.passes / pairs,
    }


def _enlarged(image: Tensor) -> np.ndarray:
    times = max(1, _PICTURE_SIDE // image.shape[-1])
    return as_pixels(image[None])[0].repeat(times, axis=0).repeat(times, axis=1)


@dataclass(frozen=True, kw_only=True)
class AttackTransfer(Sources, Attack):
    def run(self, context: Context) -> Iterator[Block]:
        return self.compare(self.labelled(context), context)
