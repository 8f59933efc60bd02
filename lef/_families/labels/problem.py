"""A K-label energy on an image grid, in the paper's one-hot form."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats
from lef._families.image.problem import GridProblem
from lef._problem import Problem


class LabelProblem(Problem):
    """Minimise Σ costs[k, i] x[k, i] + ½ Σ wᵢⱼ (x[k, i] − x[k, j])² + offset with Σₖ x[k, i] = 1.

    That is the Potts model: neighbours whose labels differ pay wᵢⱼ. x is K masks of H×W, one after
    another. `costs` is K×H×W float32 and `links` is packed as in a `GridProblem`.
    """

    def __init__(self, costs: np.ndarray, links: np.ndarray, offset: float) -> None:
        self.shape, self.n, self.links, self.offset = costs.shape, costs.size, links, offset
        self.sense, self.names = "min", None
        self.lower = self.upper = np.broadcast_to(1.0, links.size)
        # Without the rows, twice the objective is that of K images stacked into a tall one.
        tall = np.tile(links, (len(costs), 1))
        self.stacked = GridProblem(2 * costs.reshape(tall.shape), tall, 0.0)

    @property
    def _entries(self) -> int:
        return 0

    @cached_property
    def b(self) -> Floats:  # type: ignore[override]
        return self.stacked.unary.ravel().astype(np.float64) / 2

    @cached_property
    def A(self) -> sparse.csr_array:  # type: ignore[override]
        return self.stacked.A / 2

    @cached_property
    def C(self) -> sparse.csr_array:
        return sparse.hstack([sparse.eye_array(self.links.size)] * self.shape[0], format="csr")

    def objective(self, x: Any) -> float:
        return self.stacked.objective(x) / 2 + self.offset

    def _violated_rows(self, x: np.ndarray) -> int:
        return int(np.count_nonzero(x.reshape(self.shape).sum(axis=0, dtype=np.uint16) != 1))

    def _cheapest(self) -> Bits:
        """Each pixel's label if it had no links."""
        return self.one_hot(largest(-self.stacked.unary.reshape(self.shape)))

    def one_hot(self, labels: np.ndarray) -> Bits:
        """The x that gives each pixel its label."""
        every = np.arange(self.shape[0], dtype=np.uint8)[:, None]
        return (labels.ravel() == every).view(np.uint8).ravel()


def largest(planes: np.ndarray) -> Bits:
    """`argmax` over the first axis, without NumPy's transposed copy and eight bytes a pixel."""
    best, which = planes[0].copy(), np.zeros(planes.shape[1:], np.uint8)
    for label in range(1, len(planes)):
        np.maximum(which, (planes[label] > best) * np.uint8(label), out=which)
        np.maximum(best, planes[label], out=best)
    return which
