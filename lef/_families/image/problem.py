"""A two-label energy on an image grid, kept as a stencil."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._problem import Problem
from lef.kernels.cpu.image_energy import energy
from lef.kernels.layout import NEIGHBOURS

LINKED = [
    (
        np.s_[..., : -down or None, max(0, -right) : -max(0, right) or None],
        np.s_[..., down:, max(0, right) : -max(0, -right) or None],
    )
    for down, right in NEIGHBOURS[:4]
]
"""For each of four directions: the pixels that have a neighbour there, and those neighbours."""


def packed(weights: np.ndarray) -> np.ndarray:
    """Pack H×W×4 integer weights from 0 to 3 into a grid's links."""
    links = np.zeros(weights.shape[:2], np.uint16)
    for direction, (here, there) in enumerate(LINKED):
        own = weights[..., direction][here].astype(np.uint16)
        links[here] |= own << 2 * direction
        links[there] |= own << 2 * (direction + 4)
    return links


class GridProblem(Problem):
    """Minimise Σ unaryᵢ xᵢ + Σ wᵢⱼ (xᵢ − xⱼ)² + offset, over the pairs of 8-neighbours.

    `unary` is H×W float32 and `links` H×W uint16, packed as in `lef.kernels.layout.Grid`.
    Solving never needs `A` or `b`, so they are built only on demand.
    """

    def __init__(self, unary: np.ndarray, links: np.ndarray, offset: float) -> None:
        self.unary, self.links, self.offset = unary, links, offset
        self.shape, self.n = unary.shape, unary.size
        self.sense, self.names = "min", None
        self.C, self.lower, self.upper = sparse.csr_array((0, self.n)), np.empty(0), np.empty(0)

    @property
    def _entries(self) -> int:
        return 0

    def _cheapest(self) -> np.ndarray:
        """Each pixel's label if it had no links."""
        return (self.unary.ravel() < 0).view(np.uint8)

    def weights(self) -> dict[tuple[int, int], np.ndarray]:
        """Each pair once: by (rows down, columns right), every pixel's weight to that neighbour."""
        return {
            step: (self.links >> 2 * direction & 3).astype(np.uint8)
            for direction, step in enumerate(NEIGHBOURS[:4])
        }

    @cached_property
    def b(self) -> Floats:  # type: ignore[override]
        return self.unary.ravel().astype(np.float64)

    @cached_property
    def A(self) -> sparse.csr_array:  # type: ignore[override]
        pairs = sparse.csr_array((self.n, self.n))
        for (down, right), weight in self.weights().items():
            i = np.flatnonzero(weight)
            j = i + down * self.shape[1] + right
            pairs += sparse.csr_array((weight.ravel()[i], (i, j)), shape=pairs.shape)
        pairs += pairs.T
        return sparse.csr_array(sparse.diags_array(pairs.sum(axis=1)) - pairs)

    def objective(self, x: Any) -> float:
        point = self._point(x)
        if not self.is_feasible(point):
            return super().objective(point)
        bits = np.require(point, np.uint8, ["C", "W"])
        return energy(self.unary.ravel(), self.links.ravel(), self.shape[1], bits) + self.offset


class WeightedGrid(GridProblem):
    """A grid with real weights, H×W×4. ADMM sees them rounded, and the cut sees them exactly."""

    def __init__(self, costs: np.ndarray, strengths: np.ndarray, offset: float) -> None:
        self.costs, self.strengths = costs, np.zeros(strengths.shape, np.float32)
        for direction, (here, _) in enumerate(LINKED):
            self.strengths[..., direction][here] = strengths[..., direction][here]
        unit = np.float32(self.strengths.max() / 3 or 1)
        rounded = packed(np.rint(self.strengths / unit))
        super().__init__((costs / unit).clip(-32, 32), rounded, offset)

    def weights(self) -> dict[tuple[int, int], np.ndarray]:
        return dict(
            zip(NEIGHBOURS[:4], np.moveaxis(self.strengths, 2, 0).astype(float), strict=True)
        )

    @cached_property
    def b(self) -> Floats:  # type: ignore[override]
        return self.costs.ravel().astype(np.float64)

    def objective(self, x: Any) -> float:
        mask, total = self._point(x).astype(np.float64).reshape(self.shape), self.offset
        for direction, (here, there) in enumerate(LINKED):
            total += (self.strengths[..., direction][here] * (mask[here] - mask[there]) ** 2).sum()
        return float(total + (self.costs * mask).sum())
