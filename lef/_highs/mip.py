"""A mixed problem as its searches see it: minimised, and without its constant."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._problem import Problem


@dataclass(frozen=True, eq=False)
class Mip:
    """Minimise cost·x with lower ≤ rows·x ≤ upper and low ≤ x ≤ high."""

    cost: Floats
    rows: sparse.csc_array
    lower: Floats
    upper: Floats
    low: Floats
    high: Floats
    integer: np.ndarray

    @staticmethod
    def of(problem: Problem) -> "Mip":
        rows = problem._columns, problem.lower, problem.upper
        return Mip(problem._sign * problem.b, *rows, *problem.bounds, problem.integrality > 0)

    @property
    def size(self) -> int:
        return int(self.cost.size + self.lower.size + self.rows.nnz)

    @cached_property
    def pattern(self) -> sparse.csr_array:
        return sparse.csr_array(self.rows.astype(bool), dtype=np.float64)

    def misses(self, x: Floats) -> Floats:
        """What each row's activity would have to gain."""
        activity = self.rows @ x
        return activity.clip(self.lower, self.upper) - activity

    def restricted(self, free: np.ndarray, x: Floats) -> "Mip":
        """With the values of `x` outside the mask. Rows that have no free variable are dropped."""
        used, rows = self.rows @ np.where(free, 0, x), self.rows[:, free]
        live = np.bincount(rows.indices, minlength=used.size) > 0
        sides = (self.lower - used)[live], (self.upper - used)[live]
        domains = self.low[free], self.high[free], self.integer[free]
        return Mip(self.cost[free], rows[live], *sides, *domains)

    def relaxed(self) -> "Mip":
        return replace(self, integer=np.zeros_like(self.integer))

    def rays(self) -> "Mip":
        """The directions, within a unit box, in which a solution may go on for ever."""
        lower, upper, low, high = (
            np.where(np.isfinite(limit), 0, limit)
            for limit in (self.lower, self.upper, self.low, self.high)
        )
        return replace(
            self.relaxed(), lower=lower, upper=upper, low=low.clip(-1), high=high.clip(max=1)
        )

    def elastic(self, rows: np.ndarray, signs: Floats, prices: Floats) -> "Mip":
        """At no cost, but for a slack in each of these rows. The slacks come last."""
        count = rows.size
        slacks = sparse.csc_array((signs, (rows, np.arange(count))), (self.lower.size, count))
        return Mip(
            np.append(0 * self.cost, prices),
            sparse.hstack([self.rows, slacks], "csc"),
            self.lower,
            self.upper,
            np.append(self.low, np.zeros(count)),
            np.append(self.high, np.full(count, np.inf)),
            np.append(self.integer, np.zeros(count, bool)),
        )
