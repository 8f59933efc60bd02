"""The attack against SAPF's published schedule, on two CIFAR-10 victims.

The published schedule's distortions and counts of passes are those that
`python -m benchmarks.attack_baseline` stored. Every time is measured in this run.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import torch
from torch import Tensor

import lef
from benchmarks.attack_baseline import VICTIMS, K, Search, benchmark_pairs, network, published
from benchmarks.common import print_table, timed
from lef._attack import attack_with
from lef._attack.descent import Descent
from lef._attack.images import as_pixels, as_tensor
from lef._attack.pairs import Pairs
from lef._attack.rounding import round_attack
from lef._attack.sapf import Sapf
from lef._attack.schedule import Schedule, schedule_named
from lef._evaluation import arms
from lef._evaluation.attack_top_k import top_k_attack
from lef._fixing import Policy
from lef._policies.rule import ThresholdRule

Rows = Iterator[Sequence[object]]

_QUALITY = ("success", "mean ℓ2", "against published", "passes a pair")


@dataclass(frozen=True)
class Case:
    model: torch.nn.Module
    pairs: Pairs
    search: Search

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
        """In mean ℓ2, over the pairs that both solved."""
        reference = self.search.sizes.amin(0)
        both = reference.isfinite() & sizes.isfinite()
        return float(sizes[both].mean() / reference[both].mean()) - 1

    def quality(self, sizes: Tensor) -> tuple[str, ...]:
        won = sizes[sizes.isfinite()]
        return f"{len(won)}/{len(sizes)}", f"{won.mean():.3f}", f"{self.loss(sizes):+.1%}"


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks attack", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="CIFAR-10")
    parser.add_argument("--victims", nargs="+", choices=VICTIMS, default=sorted(VICTIMS))
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=list(_PARTS))
    options = parser.parse_args(arguments)
    for victim in options.victims:
        pairs = benchmark_pairs(victim, options.data)
        case = Case(network(victim), pairs, published(victim, pairs))
        lef.attack(case.model, case.problem[1][:1], pairs.targets[:1], K)  # loads the kernels
        about = f"{victim} victim, {len(pairs)} pairs, k = {K}, threads: {torch.get_num_threads()}"
        for part in options.parts:
            title, rows, before, after = _PARTS[part]
            print_table(f"{title}: {about}", [*before, *_QUALITY, *after], rows(case))
    return 0


def _whole(case: Case) -> Rows:
    """The published schedule's time is that of its passes alone, which favours it."""
    model, images, targets, _ = case.problem
    count, schedule = len(images), schedule_named("published")
    steps = schedule.dense_steps + schedule.mask_iterations + schedule.refit_steps
    gradients = schedule.loops * steps
    single = gradients * _seconds_an_image(Pairs.gradients, case.pairs[:1])
    forwards, backwards = (case.search.passes.sum(0) / count).tolist()
    batched = backwards * _seconds_an_image(Pairs.gradients, case.pairs)
    batched += (forwards - backwards) * _seconds_an_image(Pairs.margins, case.pairs)

    def row(name: str, sizes: Tensor, passes: float, seconds: float) -> Sequence[object]:
        speedups = f"{single / seconds:.1f}×", f"{batched / seconds:.1f}×"
        return name, *case.quality(sizes), f"{passes:,.0f}", f"{seconds:.3f}", *speedups

    reference = case.search.sizes.amin(0)
    yield row("published, single-image gradients", reference, gradients, single)
    yield row("published, batched and with needless passes skipped", reference, forwards, batched)
    methods: dict[str, Callable[[], list]] = {
        "default": lambda: [lef.attack(*case.problem)],
        "default, one image a call": lambda: [
            lef.attack(model, image[None], target, K)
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
    return median(timed(call, pairs, nothing)[1] for _ in range(repeats)) / len(pairs)


def _mask(case: Case) -> Rows:
    """Each pair's best loop again from its stored ζ. Unfixed, its stored result stands."""
    schedule, (reference, best) = schedule_named("published"), case.search.sizes.min(0)
    weights, count = case.search.weights.gather(0, best[None])[0], len(best)

    def run(sapf: Sapf, refit: bool = True) -> Sequence[object]:
        descent = Descent(case.pairs, schedule, weights)
        descent.values = case.search.dense.float()
        mask, sizes = sapf.choose_mask(case.pairs, descent), reference
        if refit:
            sizes = case.sizes(round_attack(case.pairs, descent.refit(mask))[0])
        cost, speedup = sapf.mask_cost, plain.mask_cost.seconds / sapf.mask_cost.seconds
        work = f"{cost.passes / count:,.0f}", f"{cost.seconds / count:.3f}", f"{speedup:.1f}×"
        return *case.quality(sizes), *work

    plain, learned = Sapf(K, schedule), Sapf(K, schedule, lef.load_policy("attack"))
    yield "no fixing", *run(plain, refit=False)
    yield "learned fixing", *run(learned)
    iterations = schedule.mask_iterations * learned.mask_cost.seconds / plain.mask_cost.seconds
    stopped = replace(schedule, mask_iterations=round(iterations))
    yield "stopped at equal time", *run(Sapf(K, stopped))


def _worth(case: Case) -> Rows:
    """The policy at its own δ, against the best unlearned arm at that quality."""
    by_time, by_passes = [], []
    for arm, setting, schedule, policy in _arms():
        result, seconds = timed(attack_with, *case.problem, schedule, policy)
        sizes = case.sizes(result.adversarial)
        loss = case.loss(sizes) if sizes.isfinite().all() else torch.inf
        by_time.append(arms.Point(arm, "fast", setting, seconds, float(sizes.mean()), loss))
        by_passes.append(replace(by_time[-1], seconds=result.passes))
        work = f"{result.passes / len(sizes):.0f}", f"{result.mask_seconds:.2f}", f"{seconds:.2f}"
        yield arm, setting, *case.quality(sizes), *work
    yield "gain at equal ℓ2", *[""] * 4, _gain(by_passes), "", _gain(by_time)


def _gain(points: list[arms.Point]) -> str:
    match = arms.time_ratio(points, points[0])
    return "no rival gets there" if match is None else f"{1 / match.ratio:.2f}× over {match.arm}"


def _arms() -> Iterator[tuple[str, str, Schedule, Policy | None]]:
    fast, policy = schedule_named("fast"), lef.load_policy("attack")
    yield arms.LEARNED, f"δ = {policy.threshold:g}", fast, policy
    for delta in (0.55, 0.6):
        yield arms.RULE, f"δ = {delta}", fast, ThresholdRule(delta)
    for share in (0.1, 0.2, 0.4, 1):
        stopped = replace(fast, mask_iterations=round(share * fast.mask_iterations))
        yield arms.EARLY, f"at {share:.0%}", stopped, None
    for pace in (3, 6):
        quick = replace(
            fast.quickened(pace), dense_steps=fast.dense_steps, refit_steps=fast.refit_steps
        )
        yield arms.FASTER, f"{pace}× the pace", quick, None


# A title, the rows, and the columns before and after those of quality.
_PARTS = {
    "whole": ("The whole attack", _whole, ["method"], ["s a pair", "speed-up", "on batched"]),
    "mask": ("The published mask update", _mask, ["mask update"], ["s a pair", "speed-up"]),
    "worth": ("What learning gains", _worth, ["arm", "setting"], ["mask s", "whole s"]),
}
