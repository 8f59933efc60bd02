"""The magnitudes ζ as published: gradient descent at a given λ₁."""

import torch
from torch import Tensor

from lef._attack.pairs import Pairs
from lef._attack.schedule import Schedule


class Descent:
    """Minimises ‖ζ⊙η‖² + λ₁·max(0, margin) over ζ, with a λ₁ for each image."""

    def __init__(self, pairs: Pairs, schedule: Schedule, weights: Tensor) -> None:
        self.values = torch.zeros_like(pairs.images)
        self._pairs, self._weights = pairs, weights[:, None]
        steps = schedule.steps(schedule.dense_steps + schedule.refit_steps).tolist()
        self._dense, self._refit = steps[: schedule.dense_steps], steps[schedule.dense_steps :]
        self._all_rows = torch.arange(len(pairs), device=weights.device)
        self._failure_rate = torch.ones_like(weights)  # moving average of (margin ≥ 0), per image

    def fit_densely(self) -> None:
        for step in self._dense:
            self.values -= step * self._gradient(self.values, self._all_rows)[1]

    def mask_slope(self, mask: Tensor, rows: Tensor) -> Tensor:
        values = self.values[rows]
        gradient = self._gradient(values * self._pairs.per_value(mask), rows)[1]
        return self._pairs.per_unit(values * gradient)

    def refit(self, mask: Tensor) -> Tensor:
        mask = self._pairs.per_value(mask)
        self.values *= mask
        best = torch.zeros_like(self.values)
        least = torch.full_like(self._failure_rate, torch.inf)
        for step in self._refit:
            margins, gradient = self._gradient(self.values, self._all_rows)
            perturbation = self._pairs.clipped(self.values)
            size = perturbation.norm(dim=1)
            better = (margins < 0) & (size < least)
            best[better], least[better] = perturbation[better], size[better]
            self.values -= step * mask * gradient
        return best

    def _gradient(self, perturbation: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        """The margins, and the objective's gradient with respect to the perturbation."""
        pairs = self._pairs[rows]
        # The loss is flat where the margin is negative, so such an image needs no backward pass.
        # A backward pass covers its whole batch, so the images that seldom need one are first
        # screened by a separate forward pass.
        margins = torch.ones_like(self._failure_rate[rows])
        seldom = self._failure_rate[rows] < 0.5
        if seldom.any():
            margins[seldom] = pairs[seldom].margins(perturbation[seldom])
        loss_gradient = torch.zeros_like(perturbation)
        needed = margins >= 0
        if needed.any():
            margins[needed], loss_gradient[needed] = pairs[needed].gradients(perturbation[needed])
        self._failure_rate[rows] += 0.1 * ((margins >= 0).float() - self._failure_rate[rows])
        loss_gradient *= (margins >= 0)[:, None] & (pairs.clipped(perturbation) == perturbation)
        return margins, 2 * perturbation + self._weights[rows] * loss_gradient
