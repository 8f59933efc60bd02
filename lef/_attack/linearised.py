"""The default's magnitudes ζ: SAPF's descent, with λ₁ solved for at every step."""

import torch
from torch import Tensor

from lef._attack.pairs import Pairs
from lef._attack.schedule import Schedule

# A step's rate is the share of ζ that it forgets. Low rates average over the victim's kinks.
_DENSE_RATES, _MASK_RATE, _REFIT_RATES = (0.4, 0.1), 0.1, (0.15, 0.02)
_TRUST = 3.0  # a step adds at most this many times what it forgets
_OVERSHOOT = 0.001  # of the perturbation's length, so that steps land beyond the boundary
_STEEPEST = 0.3  # the mask's slope, beside λ₂ and ρ. Much less, and η never spreads to 0 and 1.
_LARGEST = 100.0  # keeps ζ finite when the target is out of reach


class LinearisedDescent:
    """Shrinks ζ, and pulls it along the gradient just enough to zero the linearised margin.

    ζ is kept unclipped and for every value, so that it also tells what the others would be worth.
    """

    def __init__(self, pairs: Pairs, schedule: Schedule, k: int, start: Tensor) -> None:
        self.values = start.clone()
        self._pairs, self._schedule, self._k = pairs, schedule, k
        self._everyone = torch.arange(len(pairs), device=start.device)

    def fit_densely(self) -> None:
        for rate in _falling(*_DENSE_RATES, self._schedule.dense_steps):
            self._step(torch.ones_like(self.values), self._everyone, rate)

    def mask_slope(self, mask: Tensor, rows: Tensor) -> Tensor:
        """From what each value is worth to the linearised objective. ζ takes a step too.

        Worth is measured against the k-th largest, so that no victim's scale reaches ADMM.
        """
        self._step(mask, rows, _MASK_RATE)
        values = self.values[rows]
        clipped = self._pairs[rows].clipped(values)
        worth = clipped * (2 * values - clipped)
        marginal = worth.topk(self._k, sorted=False).values.amin(1, keepdim=True)
        return -_STEEPEST * (worth / (worth + marginal)).nan_to_num()

    def refit(self, mask: Tensor) -> Tensor:
        best = torch.zeros_like(self.values)
        least = torch.full_like(best[:, 0], torch.inf)
        for rate in _falling(*_REFIT_RATES, self._schedule.refit_steps):
            perturbation = self._pairs.clipped(self.values) * mask
            margins, size = self._step(mask, self._everyone, rate), perturbation.norm(dim=1)
            better = (margins < 0) & (size < least)
            best[better], least[better] = perturbation[better], size[better]
        # One that ends just short of the boundary gets there when rounding stretches it.
        return best.where(least.isfinite()[:, None], self._pairs.clipped(self.values) * mask)

    def _step(self, mask: Tensor, rows: Tensor, rate: float) -> Tensor:
        """Gives the margins before the step."""
        pairs, values = self._pairs[rows], self.values[rows]
        before = pairs.clipped(values)
        margins, gradient = pairs.gradients(before * mask, softness=rate / 2)
        steepness = (gradient * mask).norm(dim=1)
        direction = (gradient / steepness[:, None]).nan_to_num(0, 0, 0)

        shrunk = (1 - rate) * values
        after = pairs.clipped(shrunk)
        movable = pairs.clipped(shrunk - 1e-4 * gradient.sign()) != after
        distance = margins / steepness + (direction * mask * (after - before)).sum(1)
        distance += _OVERSHOOT * (before * mask).norm(dim=1)
        pull = distance / (direction.square() * mask * movable).sum(1)
        length = (values * mask).norm(dim=1)
        # From ζ = 0 there is no length to measure trust by, and the whole step is taken.
        pull = pull.minimum((_TRUST * rate * length).where(length > 0, distance))
        pull = pull.nan_to_num(0, 0, 0).clamp(min=0)
        self.values[rows] = (shrunk - pull[:, None] * direction).clamp(-_LARGEST, _LARGEST)
        return margins


def _falling(first: float, last: float, count: int) -> list[float]:
    return [first * (last / first) ** (index / count) for index in range(count)]
