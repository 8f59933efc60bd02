"""A problem in the form that the searches share: minimised, with its rows at one scale."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats
from lef._problem import Problem
from lef._search.base import Incumbent
from lef.kernels.cpu.program import Lines, Point, Program, record

SLICE = 4_000_000
"""Work between looks at the clock. A unit of work is about one visit to a matrix entry."""


def slices(work: float, incumbent: Incumbent) -> Iterator[int]:
    """`work` in pieces, for as long as the incumbent has time."""
    while work > 0 and not incumbent.expired():
        yield int(min(work, SLICE))
        work -= SLICE


def lines(matrix: sparse.csr_array | sparse.csc_array) -> Lines:
    return Lines(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


def row_maxima(matrix: sparse.csr_array) -> Floats:
    """The largest size of a coefficient in each row."""
    largest, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return largest


class Model:
    """Minimise cost·x + ½ xᵀ·pairs·x with lower ≤ rows·x ≤ upper. The offset is left out."""

    def __init__(self, problem: Problem) -> None:
        self.n = n = problem.n
        self.cost = problem._sign * problem.b
        self.pairs = sparse.csr_array((n, n))
        if problem.A is not None:
            diagonal = problem.A.diagonal()  # linear, since x² = x
            self.cost += problem._sign * diagonal
            both = problem.A + problem.A.T - sparse.diags_array(2 * diagonal)
            self.pairs = sparse.csr_array(problem._sign * both)
            self.pairs.eliminate_zeros()
            self.pairs.sort_indices()

        counts = np.diff(problem.C.indptr)
        typical = (abs(problem.C) @ np.ones(n)) / np.maximum(counts, 1)
        # Powers of two, so that sums which were exact stay exact.
        scale = 2.0 ** -np.round(np.log2(np.where(typical > 0, typical, 1)))
        self.rows = problem.C.copy()
        self.rows.data *= np.repeat(scale, counts)
        self.lower, self.upper = problem.lower * scale, problem.upper * scale
        self.tolerance = problem._tolerance * scale
        self.size = n + self.lower.size + self.rows.nnz + self.pairs.nnz

    @cached_property
    def program(self) -> Program:
        matrices = lines(self.pairs), lines(self.rows), lines(self.rows.tocsc())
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

    def cost_of(self, x: Bits) -> float:
        return float(((self.cost + 0.5 * (self.pairs @ x)) * x).sum())

    def meets_rows(self, activity: Floats) -> bool:
        excess = np.maximum(self.lower - activity, activity - self.upper)
        return bool((excess <= self.tolerance).all())

    def is_feasible(self, x: Bits) -> bool:
        return self.meets_rows(self.rows @ x)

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
        costs.best = costs.now if self.meets_rows(activity) else np.inf
        return Point(x, self.cost + self.pairs @ x, activity, x.copy(), costs)
