"""The default way to fit the magnitudes ζ: descent on a sphere with an adaptive radius."""

import torch
from torch import Tensor

from lef._attack.pairs import Pairs
from lef._attack.schedule import Schedule

# A "turn" is a step's length as a share of the radius. These are each stage's first and last.
_DENSE_TURNS = 1.0, 0.6
_MASK_TURNS = 0.6, 0.25
_REFIT_TURNS = 0.25, 0.03
_MOMENTUM = 0.6  # smooths the gradient of a piecewise linear victim
_SOFTNESS = 0.3  # `softness` of `Victim.gradients`, per unit of turn
_RADIUS_GAIN = 0.8  # change of log(radius) per unit of margin, relative to the clean image's margin
_MAX_RADIUS_CHANGE = 0.1  # largest change of log(radius) in one step
_OVERSHOOT = 0.001  # added to that change, so the radius settles just past the decision boundary
# Long steps lose margin to curvature, and the later short steps recover it. Growing the radius to
# compensate would lengthen the steps and diverge, so some margin is tolerated.
_CURVATURE_ALLOWANCE = 0.2  # relative margin per unit of turn
# With a much smaller gradient, λ₂ and ρ dominate and η never separates into 0 and 1.
_MAX_MASK_SLOPE = 0.3  # largest magnitude of the mask's gradient
_LARGEST = 100.0  # keeps ζ finite when the target is out of reach


class SphericalDescent:
    """Turns ζ towards the gradient, and sets its length from the margins that it has seen.

    A deep network's margin falls by only a fraction of the linear prediction, so a length solved
    from the linearised margin would never reach the decision boundary.
    ζ is kept unclipped and dense, so that it also estimates the gain of values outside the mask.
    """

    def __init__(self, pairs: Pairs, schedule: Schedule, k: int, noise: float = 0.0) -> None:
        self._pairs, self._schedule, self._k = pairs, schedule, k
        self._all_rows = torch.arange(len(pairs), device=pairs.images.device)
        self._mask_turns = _geometric_decay(*_MASK_TURNS, schedule.refit_steps)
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
        for turn in _geometric_decay(*_DENSE_TURNS, self._schedule.dense_steps):
            self._step(self._scaled(everything, self._all_rows), everything, self._all_rows, turn)
        # A sparse perturbation needs more length than a dense one.
        self._radius *= (self._pairs.units / self._k) ** 0.1

    def mask_slope(self, mask: Tensor, rows: Tensor) -> Tensor:
        """The mask's gradient, from each unit's gain in the linearised objective. Also steps ζ.

        Gains are relative to the k-th largest, so that ADMM is independent of the victim's scale.
        """
        if self._mask_steps:  # the first mask is all ones, which `fit_densely` has covered
            turn = self._mask_turns[min(self._mask_steps, len(self._mask_turns)) - 1]
            mask = self._pairs.per_value(mask)
            self._step(self._scaled(mask, rows), mask, rows, turn)
        self._mask_steps += 1
        values = self.values[rows]
        clipped = self._pairs[rows].clipped(values)
        gains = self._pairs.per_unit(clipped * (2 * values - clipped))
        kth_gain = gains.topk(self._k, sorted=False).values.amin(1, keepdim=True)
        return -_MAX_MASK_SLOPE * (gains / (gains + kth_gain)).nan_to_num()

    def restart_from(self, perturbation: Tensor) -> None:
        self.values, self._radius = perturbation.clone(), perturbation.norm(dim=1)

    def refit(self, mask: Tensor) -> Tensor:
        """Steps are evaluated on the 8-bit grid. Images with no success yet get extra steps."""
        mask, rows = self._pairs.per_value(mask), self._all_rows
        best = torch.zeros_like(self.values)
        least = torch.full_like(self._radius, torch.inf)
        turns = _geometric_decay(*_REFIT_TURNS, self._schedule.refit_steps)
        for index, turn in enumerate(turns + turns[-1:] * len(turns)):
            if index >= len(turns) and not len(rows := least.isinf().nonzero()[:, 0]):
                break
            pairs, perturbation = self._pairs[rows], self._scaled(mask[rows], rows)
            saved = pairs.on_grid(perturbation) - pairs.images
            margins, size = self._step(saved, mask[rows], rows, turn), saved.norm(dim=1)
            better = (margins < 0) & (size < least[rows])
            best[rows[better]], least[rows[better]] = perturbation[better], size[better]
        # A failure returns its last perturbation, which `round_attack` may scale up to a success.
        return best.where(least.isfinite()[:, None], self._scaled(mask, self._all_rows))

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
        """Update the radius and ζ. Returns the margins before the step."""
        pairs = self._pairs[rows]
        margins, gradient = pairs.gradients(perturbation, _SOFTNESS * turn)
        shortfall = margins / self._clean_margins[rows] - _CURVATURE_ALLOWANCE * max(0, turn - 0.1)
        growth = (
            (_RADIUS_GAIN * shortfall + _OVERSHOOT)
            .nan_to_num()
            .clamp(-_MAX_RADIUS_CHANGE, _MAX_RADIUS_CHANGE)
        )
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


def _geometric_decay(first: float, last: float, count: int) -> list[float]:
    return [first * (last / first) ** (index / count) for index in range(count)]
