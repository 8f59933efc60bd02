"""A problem in the form that the searches share: minimised, with its rows at one scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats
from lef._incumbent import Incumbent
from lef._problem import Problem
from lef.kernels.cpu.search.program import Point, Program, record
from lef.kernels.cpu.search.propagation import Domain, new_domain
from lef.kernels.layout import as_csr

SLICE = 4_000_000
"""Work between looks at the clock. A unit of work is about one visit to a matrix entry."""
WORK_A_SECOND = 2e8  # roughly
_LARGEST_REDUCED = 3_000_000  # in entries


def slices(work: float, incumbent: Incumbent) -> Iterator[int]:
    """`work` in pieces, for as long as the incumbent has time."""
    while work > 0 and not incumbent.expired():
        yield int(min(work, SLICE))
        work -= SLICE


def row_maxima(matrix: sparse.csr_array) -> Floats:
    """The largest size of a coefficient in each row."""
    largest, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return largest


def row_scales(row: np.ndarray, value: Floats, m: int) -> Floats:
    """What brings each row's mean coefficient near 1: a power of two, so exact sums stay exact."""
    typical = np.bincount(row, np.abs(value), m) / np.maximum(np.bincount(row, minlength=m), 1)
    return np.exp2(-np.round(np.log2(np.where(typical > 0, typical, 1))))


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise cost·x + ½ xᵀ·pairs·x with lower ≤ rows·x ≤ upper. The offset is left out."""

    cost: Floats
    pairs: sparse.csr_array
    rows: sparse.csr_array
    lower: Floats
    upper: Floats
    tolerance: Floats

    @staticmethod
    def of(problem: Problem) -> "Model":
        rows, m = problem.C.copy(), problem.lower.size
        row = np.repeat(np.arange(m), np.diff(rows.indptr))
        scale = row_scales(row, rows.data, m)
        rows.data *= scale[row]
        bounds = (scale * bound for bound in (problem.lower, problem.upper, problem._tolerance))
        return Model(*problem._minimised, rows, *bounds)

    @property
    def n(self) -> int:
        return self.cost.size

    @property
    def m(self) -> int:
        return self.lower.size

    @property
    def size(self) -> int:
        return int(self.n + self.m + self.rows.nnz + self.pairs.nnz)

    @property
    def is_reducible(self) -> bool:
        """Whether it can be put into another form without overrunning a deadline."""
        return self.size <= _LARGEST_REDUCED

    @cached_property
    def row_of_entry(self) -> np.ndarray:
        return np.repeat(np.arange(self.m), np.diff(self.rows.indptr))

    @cached_property
    def program(self) -> Program:
        matrices = as_csr(self.pairs), as_csr(self.rows), as_csr(self.rows.tocsc())
        bounds = self.lower, self.upper, self.tolerance
        return Program(self.cost, *matrices, *bounds, row_maxima(self.rows))

    @cached_property
    def margin(self) -> float:
        """The least by which a better solution is better: more if the costs share a divisor."""
        sizes = np.abs(np.concatenate([self.cost, self.pairs.data]))
        sizes = sizes[sizes > 0]
        if not sizes.size:
            return 1.0
        noise = max(1e-9 * sizes.min(), 1e-14 * sizes.sum())
        for unit in (1.0, 0.01, sizes.min()):
            whole = np.round(sizes / unit)
            if 0 < whole.max() < 2**53 and np.abs(sizes - unit * whole).sum() <= noise:
                return float(max(0.999 * unit * np.gcd.reduce(whole.astype(np.int64)), noise))
        return float(noise)

    def restricted(self, kept: np.ndarray, others: Floats | None = None) -> "Model":
        """The linear part in some variables. The others are zero unless given, and rows stay."""
        used = 0 if others is None else self.rows @ (others * ~kept)
        cost, sides = self.cost[kept], (self.lower - used, self.upper - used, self.tolerance)
        return Model(cost, sparse.csr_array((cost.size,) * 2), self.rows[:, kept], *sides)

    @cached_property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's least and greatest activity."""
        parts = np.minimum(self.rows.data, 0), np.maximum(self.rows.data, 0)
        least, most = (np.bincount(self.row_of_entry, part, self.m) for part in parts)
        return least, most

    def domain(self, low: Floats | None = None, high: Floats | None = None) -> Domain:
        """With every variable free. It is looser than the tolerance, as undoing leaves rounding."""
        least, most = self.extremes
        room = np.stack([self.upper - least, most - self.lower]) + self.tolerance + 1e-9
        low, high = (
            np.zeros(self.n) if low is None else low,
            np.ones(self.n) if high is None else high,
        )
        return new_domain(low, high, room)

    def cost_of(self, x: Bits) -> float:
        return float(((self.cost + 0.5 * (self.pairs @ x)) * x).sum())

    def violated_rows(self, x: Bits) -> int:
        activity = self.rows @ x
        excess = np.maximum(self.lower - activity, activity - self.upper)
        return int(np.count_nonzero(excess > self.tolerance))

    def is_feasible(self, x: Bits) -> bool:
        return self.violated_rows(x) == 0

    def better(self, x: Bits, rival: Bits) -> Bits:
        """`rival` if it beats `x`, by sums that are free of a kernel's accumulated rounding."""
        wins = self.is_feasible(rival) and (
            self.cost_of(rival) < self.cost_of(x) or not self.is_feasible(x)
        )
        return rival if wins else x

    def point(self, x: Bits) -> Point:
        x = x.astype(np.uint8)
        activity, costs = self.rows @ x, record(now=float, best=float)
        costs.now = self.cost_of(x)
        costs.best = costs.now if self.is_feasible(x) else np.inf
        slope = self.cost + self.pairs @ x
        return Point(x, slope, activity, x.copy(), costs, np.zeros(6, int), np.zeros(256))
