"""SAPF (Fan et al., 2020): magnitudes, then the mask, then magnitudes again, in a search."""

from dataclasses import dataclass, field
from time import perf_counter
from typing import Protocol

import torch
from torch import Tensor

from lef._attack.descent import Descent
from lef._attack.fewest import fewest_changes
from lef._attack.mask import CPU_KERNELS, MaskAdmm, MaskKernels
from lef._attack.pairs import Pairs
from lef._attack.rounding import round_attack, survives
from lef._attack.schedule import Schedule
from lef._attack.spherical import SphericalDescent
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
class Loop:
    dense: Tensor
    """The ζ from which the mask's update started."""
    adversarial: Tensor
    success: Tensor


@dataclass(frozen=True)
class Sapf:
    k: int
    schedule: Schedule
    policy: Policy | None = None
    kernels: MaskKernels = CPU_KERNELS
    observe: Observer | None = None
    mask_cost: Cost = field(default_factory=Cost)

    def search(self, pairs: Pairs) -> tuple[Tensor, Tensor]:
        """Each pair's best loop, and whether it succeeded. A failure is the image as given."""
        best = pairs.images.clone()
        least = torch.where(survives(pairs, best), 0.0, torch.inf)
        outcomes: list[tuple[Tensor, Tensor]] = []
        first_weight = self.schedule.weight
        for attempt in range(self.schedule.loops):
            rows = (least.isinf() if first_weight is None else least > 0).nonzero()[:, 0]
            if not len(rows):
                break
            some = pairs[rows]
            if first_weight is not None:
                weights = next_weights(first_weight, outcomes, least[rows])
                loop = self.loop(some, Descent(some, self.schedule, weights))
                outcomes.append((weights, loop.success))
                found, success = loop.adversarial, loop.success
            elif attempt == 1:
                found, success = self._from_large_changes(some)
            else:
                loop = self.loop(some, SphericalDescent(some, self.schedule, self.k, attempt))
                found, success = loop.adversarial, loop.success
            size = (found - some.images).norm(dim=1)
            better = success & (size < least[rows])
            best[rows[better]], least[rows[better]] = found[better], size[better]
        return best, least.isfinite()

    def _from_large_changes(self, pairs: Pairs) -> tuple[Tensor, Tensor]:
        """For a `k` that barely suffices: reach the target at any ℓ2, and then lower that."""
        found, success = fewest_changes(pairs, self.schedule.fewest_steps, self.k)
        if len(rows := success.nonzero()[:, 0]):
            some, change = pairs[rows], (found - pairs.images)[rows]
            magnitudes = SphericalDescent(some, self.schedule, self.k)
            magnitudes.restart_from(change)
            mask = (pairs.per_unit(change.abs()) > 0).to(change)
            smaller, improved = round_attack(some, magnitudes.refit(mask))
            improved &= (smaller - some.images).norm(dim=1) < change.norm(dim=1)
            found[rows[improved]] = smaller[improved]
        return found, success

    def loop(self, pairs: Pairs, magnitudes: Magnitudes) -> Loop:
        magnitudes.fit_densely()
        dense = magnitudes.values.clone()
        perturbation = magnitudes.refit(self.choose_mask(pairs, magnitudes))
        return Loop(dense, *round_attack(pairs, perturbation))

    def choose_mask(self, pairs: Pairs, magnitudes: Magnitudes) -> Tensor:
        def slope(mask: Tensor, rows: Tensor) -> Tensor:
            return magnitudes.mask_slope(mask.to(pairs.images), rows.to(pairs.targets))

        started, passes = perf_counter(), pairs.victim.forwards
        groups = pairs.superpixels(self.schedule.superpixels)
        watched = self.policy is not None or self.observe is not None
        solver = MaskAdmm(slope, groups, self.k, self.schedule, self.kernels, watched=watched)
        run = run_with_fixing(solver, self.policy, self.schedule.block, observe=self.observe)
        self.mask_cost.seconds += perf_counter() - started
        self.mask_cost.passes += pairs.victim.forwards - passes
        return torch.from_numpy(run.solution).view(len(pairs), -1).to(pairs.images)


def next_weights(first: float, outcomes: list[tuple[Tensor, Tensor]], like: Tensor) -> Tensor:
    """Each image's λ₁ from its loops' λ₁ and success: ×10 until one succeeds, then bisection."""
    weights = torch.full_like(like, first)
    failed, succeeded = torch.zeros_like(like), torch.full_like(like, torch.inf)
    for tried, success in outcomes:
        failed, succeeded = failed.where(success, tried), tried.where(success, succeeded)
        weights = torch.where(succeeded.isinf(), 10 * tried, (failed + succeeded) / 2)
    return weights
