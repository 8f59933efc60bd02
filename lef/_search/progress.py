"""What the methods of one thread know: the best point, and the best relaxation."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats
from lef._incumbent import Incumbent
from lef._search.literals import Literals
from lef._search.model import Model
from lef._search.neighbourhoods import Surroundings


@dataclass
class Relaxation:
    """The best linear relaxation so far, or an estimate of it if `bound` is -inf."""

    bound: float
    values: Floats
    reduced: Floats  # what flipping each variable adds to the bound
    duals: Floats | None = None
    is_close: bool = False  # to the optimum, enough to choose variables by
    is_exact: bool = False


class Progress:
    def __init__(
        self,
        model: Model,
        x: Bits,
        estimate: Floats,
        incumbent: Incumbent,
        rng: np.random.Generator,
    ) -> None:
        """`estimate` stands in for the reduced costs until a relaxation is solved."""
        self.model, self.incumbent, self.rng = model, incumbent, rng
        self._shared = [Relaxation(-np.inf, x.astype(np.float64), np.abs(estimate))]
        self.x, self.cost = x.astype(np.uint8), np.inf  # infinite until `x` is feasible
        self.proved = False
        self.suggestion: Bits | None = None  # a point that may be worth mending
        self.consider(self.x)

    def for_another_thread(self, rng: np.random.Generator) -> "Progress":
        """The two share their relaxation."""
        other = copy(self)
        other.rng = rng
        return other

    @property
    def relaxation(self) -> Relaxation:
        return self._shared[0]

    @relaxation.setter
    def relaxation(self, better: Relaxation) -> None:
        self._shared[0] = better

    def consider(self, x: Bits | None) -> None:
        if (
            x is not None
            and (cost := self.model.cost_of(x)) < self.cost
            and self.model.is_feasible(x)
        ):
            self.x, self.cost = x.astype(np.uint8), cost

    def suggest(self, x: Bits) -> None:
        self.consider(x)
        self.suggestion = x

    @cached_property
    def pattern(self) -> sparse.csr_array:
        return self.model.rows.astype(bool).astype(np.float64)

    @cached_property
    def literals(self) -> Literals:
        return Literals.of(self.model)

    def core(self, size: int) -> np.ndarray:
        """The variables of least reduced cost, and those of the best point and the relaxation."""
        relaxation = self.relaxation
        doubt = relaxation.reduced * self.rng.uniform(0.7, 1, self.model.n)
        chosen = (self.x > 0) | (relaxation.values > 0.01)
        chosen[np.argpartition(doubt, min(size, doubt.size - 1))[:size]] = True
        return chosen

    def undecided(self) -> np.ndarray:
        """Which variables a better solution might set otherwise than the relaxation does."""
        relaxation = self.relaxation
        if self.model.pairs.nnz and self.cost < np.inf:  # the relaxation knows the linear part only
            return np.ones(self.model.n, bool)
        if self.cost == np.inf or relaxation.bound == -np.inf:
            return relaxation.reduced < np.inf
        return relaxation.bound + relaxation.reduced <= self.cost - self.model.margin

    def surroundings(self, *, of_best: bool = True) -> Surroundings:
        """Of the best point, or else of the relaxation. A decided variable has no appeal."""
        relaxation, undecided = self.relaxation, self.undecided()
        rounded = relaxation.values.round().astype(np.uint8)
        x = np.where(undecided, self.x, rounded) if of_best and self.cost < np.inf else rounded
        disputed = np.abs(relaxation.values - x) > 1e-6
        telling = relaxation.reduced[undecided & ~disputed & (relaxation.reduced > 0)]
        scale = np.quantile(telling, 0.1) if telling.size else 1.0
        appeal = np.where(disputed, 1, 0.5 / (1 + relaxation.reduced / scale) ** 2)
        return Surroundings(x, appeal * undecided, self.pattern, self.rng)
