"""The attack against SAPF's published schedule, on two CIFAR-10 victims.

The published schedule's distortions and counts of passes are those that
`python -m benchmarks.attack_baseline` stored. Every time is measured in this run.
Without CIFAR-10 nothing is stored, so only its time is estimated.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import torch
from torch import Tensor

from benchmarks.studies.attack.published import K, Search, benchmark_pairs, network, published
from benchmarks.timing import typical_seconds
from lef._attack import attack, attack_with
from lef._attack.descent import Descent
from lef._attack.images import as_pixels, as_tensor
from lef._attack.pairs import Pairs
from lef._attack.rounding import round_attack
from lef._attack.sapf import Sapf
from lef._attack.schedule import Schedule, schedule_named
from lef._evaluation import tradeoff
from lef._evaluation.report import Block, Table
from lef._evaluation.study import Context
from lef._evaluation.timing import timed
from lef._fixing import Policy
from lef._policies import load_policy
from lef._policies.rule import ThresholdRule
from lef._tasks.attack.baselines import top_k_attack

Rows = Iterator[Sequence[object]]

_QUALITY = {"Success": "{}", "ℓ2": "{:.3f}", "Against published": "{:+.1%}", "Passes": "{:,.0f}"}
_TIMES = {"Seconds": "{:.3f}", "Speed-up": "{:,.1f}×"}


@dataclass(frozen=True)
class Case:
    model: torch.nn.Module
    pairs: Pairs
    search: Search | None

    @property
    def problem(self) -> tuple[torch.nn.Module, Tensor, Tensor, int]:
        return self.model, self.pairs.images.view(-1, 3, 32, 32), self.pairs.targets, K

    def sizes(self, adversarial: Tensor) -> Tensor:
        """ℓ2 once saved in 8 bits. Infinite if that misses the target or changes over k values."""
        saved = as_tensor(as_pixels(adversarial.view(-1, 3, 32, 32)))
        change = saved.flatten(1) - self.pairs.images
        won = (self.model(saved).argmax(1) == self.pairs.targets) & (change.count_nonzero(1) <= K)
        return change.norm(dim=1).where(won, torch.inf)

    def loss(self, sizes: Tensor) -> float:
        """The relative excess in mean ℓ2 over the published search, on pairs that both solved."""
        if self.search is None:
            return math.nan
        reference = self.search.sizes.amin(0)
        both = reference.isfinite() & sizes.isfinite()
        return float(sizes[both].mean() / reference[both].mean()) - 1

    def quality(self, sizes: Tensor) -> tuple[str, float, float]:
        won = sizes[sizes.isfinite()]
        return f"{len(won)}/{len(sizes)}", float(won.mean()), self.loss(sizes)


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    title = "The attack beside SAPF"

    victims: list[Literal["paper", "residual"]] = field(
        default_factory=lambda: ["paper", "residual"]
    )
    parts: list[Literal["whole", "mask", "worth"]] = field(
        default_factory=lambda: ["whole", "mask", "worth"]
    )

    def run(self, context: Context) -> Iterator[Block]:
        for victim in self.victims:
            pairs = benchmark_pairs(victim, context.data)
            case = Case(network(victim), pairs, published(victim, pairs) if context.data else None)
            attack(case.model, case.problem[1][:1], pairs.targets[:1], K)  # loads the kernels
            note = f"A batch of {len(pairs)} pairs, k = {K}, {torch.get_num_threads()} threads."
            for part in self.parts if case.search else ["whole"]:
                title, rows, columns = _PARTS[part]
                yield Table.of(f"{title}, {victim} victim", columns, rows(case), note)


def _whole(case: Case) -> Rows:
    """The published schedule's time is that of its passes alone, which favours it."""
    model, images, targets, _ = case.problem
    count, schedule = len(images), schedule_named("published")
    steps = schedule.dense_steps + schedule.mask_iterations + schedule.refit_steps
    gradients = schedule.loops * steps
    single = gradients * _seconds_an_image(Pairs.gradients, case.pairs[:1])
    forwards = backwards = math.nan
    if case.search is not None:
        forwards, backwards = (case.search.passes.sum(0) / count).tolist()
    batched = backwards * _seconds_an_image(Pairs.gradients, case.pairs)
    batched += (forwards - backwards) * _seconds_an_image(Pairs.margins, case.pairs)

    def row(name: str, sizes: Tensor | None, passes: float, seconds: float) -> Sequence[object]:
        quality = [None] * 3 if sizes is None else case.quality(sizes)
        return name, *quality, passes, seconds, single / seconds, batched / seconds

    reference = case.search and case.search.sizes.amin(0)
    yield row("published, single-image gradients", reference, gradients, single)
    if case.search is not None:
        yield row("published, batched, needless passes skipped", reference, forwards, batched)
    methods: dict[str, Callable[[], list]] = {
        "default": lambda: [attack(*case.problem)],
        "default, one image a call": lambda: [
            attack(model, image[None], target, K)
            for image, target in zip(images, targets, strict=True)
        ],
        "top-k gradient": lambda: [top_k_attack(*case.problem)],
    }
    for name, method in methods.items():
        results, seconds = timed(method)
        sizes = case.sizes(torch.cat([result.adversarial for result in results]))
        yield row(name, sizes, sum(result.passes for result in results) / count, seconds / count)


def _seconds_an_image(call: Callable[[Pairs, Tensor], object], pairs: Pairs) -> float:
    nothing, repeats = torch.zeros_like(pairs.images), 10 + 200 // len(pairs)
    return typical_seconds(partial(call, pairs, nothing), repeats) / len(pairs)


def _mask(case: Case) -> Rows:
    """Rerun each pair's best loop from its stored ζ. "no fixing" reuses the stored result."""
    search = case.search
    assert search is not None
    schedule, (reference, best) = schedule_named("published"), search.sizes.min(0)
    weights, count = search.weights.gather(0, best[None])[0], len(best)

    def run(sapf: Sapf, refit: bool = True) -> Sequence[object]:
        descent = Descent(case.pairs, schedule, weights)
        descent.values = search.dense.float()
        mask, sizes = sapf.choose_mask(case.pairs, descent), reference
        if refit:
            sizes = case.sizes(round_attack(case.pairs, descent.refit(mask))[0])
        cost, speedup = sapf.mask_cost, plain.mask_cost.seconds / sapf.mask_cost.seconds
        return *case.quality(sizes), cost.passes / count, cost.seconds / count, speedup

    plain, learned = Sapf(K, schedule), Sapf(K, schedule, load_policy("attack"))
    yield "no fixing", *run(plain, refit=False)
    yield "learned fixing", *run(learned)
    iterations = schedule.mask_iterations * learned.mask_cost.seconds / plain.mask_cost.seconds
    stopped = replace(schedule, mask_iterations=round(iterations))
    yield "stopped at equal time", *run(Sapf(K, stopped))


def _learning_gain(case: Case) -> Rows:
    """The policy at its own δ, against the best unlearned method at that quality."""
    by_time, by_passes = [], []
    for method, setting, schedule, policy in _settings():
        result, seconds = timed(attack_with, *case.problem, schedule, policy)
        sizes = case.sizes(result.adversarial)
        loss = case.loss(sizes) if sizes.isfinite().all() else torch.inf
        by_time.append(tradeoff.Point(method, "fast", setting, seconds, float(sizes.mean()), loss))
        by_passes.append(replace(by_time[-1], seconds=result.passes))
        work = result.passes / len(sizes), result.mask_seconds, seconds
        yield method, setting, *case.quality(sizes), *work
    yield "gain at equal ℓ2", *[""] * 4, _gain(by_passes), "", _gain(by_time)


def _gain(points: list[tradeoff.Point]) -> str:
    match = tradeoff.best_match(points, points[0])
    return "no rival gets there" if match is None else f"{match.speed_up:.2f}× over {match.method}"


def _settings() -> Iterator[tuple[str, str, Schedule, Policy | None]]:
    fast, policy = schedule_named("fast"), load_policy("attack")
    yield tradeoff.LEARNED, f"δ = {policy.threshold:g}", fast, policy
    for delta in (0.55, 0.6):
        yield tradeoff.RULE, f"δ = {delta}", fast, ThresholdRule(delta)
    for share in (0.1, 0.2, 0.4, 1):
        stopped = replace(fast, mask_iterations=round(share * fast.mask_iterations))
        yield tradeoff.EARLY, f"at {share:.0%}", stopped, None
    for pace in (3, 6):
        quick = replace(
            fast.quickened(pace), dense_steps=fast.dense_steps, refit_steps=fast.refit_steps
        )
        yield tradeoff.FASTER, f"{pace}× the pace", quick, None


_PARTS = {
    "whole": (
        "The whole attack, for one pair",
        _whole,
        {"Method": "{}", **_QUALITY, **_TIMES, "On batched": "{:,.1f}×"},
    ),
    "mask": ("The published mask update", _mask, {"Mask update": "{}", **_QUALITY, **_TIMES}),
    "worth": (
        "What learning gains",
        _learning_gain,
        {"Method": "{}", "Setting": "{}", **_QUALITY, "Mask s": "{:.2f}", "Whole s": "{:.2f}"},
    ),
}
