"""SAPF (Fan et al., 2020): magnitudes, then the mask, then magnitudes again, in a search."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from time import perf_counter
from typing import Protocol

import torch
from torch import Tensor

from lef._attack.descent import Descent
from lef._attack.mask import CPU_KERNELS, MaskAdmm, MaskKernels
from lef._attack.pairs import Pairs
from lef._attack.rounding import round_attack
from lef._attack.schedule import Schedule
from lef._fixing import Observer, Policy, run_with_fixing


class Magnitudes(Protocol):
    """A way to fit ζ."""

    values: Tensor

    def fit_densely(self) -> None:
        """Fit with every value free to change."""

    def mask_slope(self, mask: Tensor, rows: Tensor) -> Tensor:
        """The gradient with respect to these images' masks."""

    def refit(self, mask: Tensor) -> Tensor:
        """The least perturbation within each mask that reached its target, or else zeros."""


@dataclass
class Cost:
    """What the mask's updates took, summed over loops and batches."""

    seconds: float = 0.0
    passes: int = 0  # images that went through the victim


@dataclass(frozen=True)
class Sapf:
    k: int
    schedule: Schedule
    policy: Policy | None = None
    kernels: MaskKernels = CPU_KERNELS
    observe: Observer | None = None
    mask_cost: Cost = field(default_factory=Cost)

    def choose_mask(self, pairs: Pairs, magnitudes: Magnitudes) -> Tensor:
        started, passes = perf_counter(), pairs.victim.forwards
        groups = pairs.superpixels(self.schedule.superpixels)
        solver = MaskAdmm(magnitudes.mask_slope, groups, self.k, self.schedule, self.kernels)
        run = run_with_fixing(solver, self.policy, self.schedule.block, observe=self.observe)
        self.mask_cost.seconds += perf_counter() - started
        self.mask_cost.passes += pairs.victim.forwards - passes
        return torch.from_numpy(run.solution).view_as(pairs.images).to(pairs.images)

    def loop(self, pairs: Pairs, magnitudes: Magnitudes) -> "Loop":
        magnitudes.fit_densely()
        dense = magnitudes.values.clone()
        mask = self.choose_mask(pairs, magnitudes)
        perturbation = magnitudes.refit(mask)
        return Loop(dense, mask, perturbation, *round_attack(pairs, perturbation))


def next_weights(first: float, outcomes: list[tuple[Tensor, Tensor]], like: Tensor) -> Tensor:
    """Each image's λ₁, given the λ₁ and success of its loops: ×10 until one succeeds, then bisect."""
    weights = torch.full_like(like, first)
    failed, succeeded = torch.zeros_like(like), torch.full_like(like, torch.inf)
    for tried, success in outcomes:
        failed, succeeded = failed.where(success, tried), tried.where(success, succeeded)
        weights = torch.where(succeeded.isinf(), 10 * tried, (failed + succeeded) / 2)
    return weights


@dataclass(frozen=True)
class Loop:
    dense: Tensor
    mask: Tensor
    perturbation: Tensor
    adversarial: Tensor
    success: Tensor
