"""The default's magnitudes ζ: descent on a sphere, whose radius follows the margin."""

import torch
from torch import Tensor

from lef._attack.pairs import Pairs
from lef._attack.schedule import Schedule

# A step's length as a share of the radius, at the start and the end of each stage.
_DENSE_TURNS, _MASK_TURNS, _REFIT_TURNS = (1.0, 0.6), (0.6, 0.25), (0.25, 0.03)
_MOMENTUM = 0.6  # averages over the victim's kinks
_SOFTNESS = 0.3  # per unit of turn
_GAIN, _FASTEST = 0.8, 0.1  # of the radius's logarithm: per clean margin, and in one step
_OVERSHOOT = 0.001  # the radius settles a little beyond the boundary
# Long steps lose margin to curvature, which short ones win back. A radius that made up for it
# would lengthen the steps, and run away.
_PATIENCE = 0.2
_STEEPEST = 0.3  # the mask's slope, beside λ₂ and ρ. Much less, and η never spreads to 0 and 1.
_LARGEST = 100.0  # keeps ζ finite when the target is out of reach


class SphericalDescent:
    """Turns ζ towards the gradient, and sets its length from the margins that it has seen.

    A deep network gives a fraction of what its gradient promises, so a length solved from the
    linearised margin would stay short of the boundary for good.
    ζ is kept unclipped and for every value, so that it also tells what the others would be worth.
    """

    def __init__(self, pairs: Pairs, schedule: Schedule, k: int, noise: float = 0.0) -> None:
        self._pairs, self._schedule, self._k = pairs, schedule, k
        self._everyone = torch.arange(len(pairs), device=pairs.images.device)
        self._mask_turns = _falling(*_MASK_TURNS, schedule.refit_steps)
        self._mask_steps = 0
        self._velocity = torch.zeros_like(pairs.images)
        margins, gradient = pairs.gradients(self._velocity, _SOFTNESS)
        self._clean_margins = margins.abs().clamp(min=1e-30)
        self._radius = (self._clean_margins / gradient.norm(dim=1)).nan_to_num(1, 1, 1)
        start = _unit(-gradient)
        if noise:
            start = _unit(start + noise * _unit(torch.randn(start.shape).to(start)))
        self.values = self._radius[:, None] * start

    def fit_densely(self) -> None:
        everything = torch.ones_like(self.values)
        for turn in _falling(*_DENSE_TURNS, self._schedule.dense_steps):
            self._step(self._scaled(everything, self._everyone), everything, self._everyone, turn)
        # A sparse perturbation needs more length than a dense one.
        self._radius *= (self._pairs.units / self._k) ** 0.1

    def mask_slope(self, mask: Tensor, rows: Tensor) -> Tensor:
        """From what each unit is worth to the linearised objective. ζ takes a step too.

        Worth is measured against the k-th largest, so that no victim's scale reaches ADMM.
        """
        if self._mask_steps:  # at first the mask holds everything, as in the last step
            turn = self._mask_turns[min(self._mask_steps, len(self._mask_turns)) - 1]
            mask = self._pairs.per_value(mask)
            self._step(self._scaled(mask, rows), mask, rows, turn)
        self._mask_steps += 1
        values = self.values[rows]
        clipped = self._pairs[rows].clipped(values)
        worth = self._pairs.per_unit(clipped * (2 * values - clipped))
        marginal = worth.topk(self._k, sorted=False).values.amin(1, keepdim=True)
        return -_STEEPEST * (worth / (worth + marginal)).nan_to_num()

    def restart_from(self, perturbation: Tensor) -> None:
        self.values, self._radius = perturbation.clone(), perturbation.norm(dim=1)

    def refit(self, mask: Tensor) -> Tensor:
        """Steps are judged on the 8-bit grid. Those still short of the boundary get more."""
        mask, rows = self._pairs.per_value(mask), self._everyone
        best = torch.zeros_like(self.values)
        least = torch.full_like(self._radius, torch.inf)
        turns = _falling(*_REFIT_TURNS, self._schedule.refit_steps)
        for index, turn in enumerate(turns + turns[-1:] * len(turns)):
            if index >= len(turns) and not len(rows := least.isinf().nonzero()[:, 0]):
                break
            pairs, perturbation = self._pairs[rows], self._scaled(mask[rows], rows)
            saved = pairs.on_grid(perturbation) - pairs.images
            margins, size = self._step(saved, mask[rows], rows, turn), saved.norm(dim=1)
            better = (margins < 0) & (size < least[rows])
            best[rows[better]], least[rows[better]] = perturbation[better], size[better]
        # One that ends just short of the boundary gets there when rounding stretches it.
        return best.where(least.isfinite()[:, None], self._scaled(mask, self._everyone))

    def _scaled(self, mask: Tensor, rows: Tensor) -> Tensor:
        """Bring ζ to its radius, as far as the box allows, and give the perturbation."""
        pairs, values = self._pairs[rows], self.values[rows]
        length = (pairs.clipped(values) * mask).norm(dim=1)
        factor = (self._radius[rows] / length).nan_to_num(1, 1, 1).clamp(max=_LARGEST)
        self.values[rows] = values = (factor[:, None] * values).clamp(-_LARGEST, _LARGEST)
        perturbation = pairs.clipped(values) * mask
        # A radius beyond the box's corner would take many steps to come back.
        self._radius[rows] = self._radius[rows].minimum(1.5 * perturbation.norm(dim=1) + 1e-3)
        return perturbation

    def _step(self, perturbation: Tensor, mask: Tensor, rows: Tensor, turn: float) -> Tensor:
        """Gives the margins before the step."""
        pairs = self._pairs[rows]
        margins, gradient = pairs.gradients(perturbation, _SOFTNESS * turn)
        short = margins / self._clean_margins[rows] - _PATIENCE * max(0, turn - 0.1)
        growth = (_GAIN * short + _OVERSHOOT).nan_to_num().clamp(-_FASTEST, _FASTEST)
        self._radius[rows] *= growth.exp()

        movable = pairs.clipped(perturbation - 1e-4 * gradient.sign()) != perturbation
        steepness = (gradient * mask * movable).norm(dim=1, keepdim=True)
        steepness = steepness.maximum(0.1 * (gradient * mask).norm(dim=1, keepdim=True))
        downhill = (-gradient / steepness).nan_to_num(0, 0, 0)
        self._velocity[rows] = velocity = self._velocity[rows].lerp(downhill, 1 - _MOMENTUM)
        self.values[rows] += turn * self._radius[rows, None] * velocity
        return margins


def _unit(vectors: Tensor) -> Tensor:
    return (vectors / vectors.norm(dim=1, keepdim=True)).nan_to_num(0, 0, 0)


def _falling(first: float, last: float, count: int) -> list[float]:
    return [first * (last / first) ** (index / count) for index in range(count)]
