"""The one form in which ADMM, presolve and the search see a binary, mixed or quadratic problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats, row_sizes
from lef._problem import Problem
from lef.kernels.cpu.search.program import Point, Program, record
from lef.kernels.cpu.search.propagation import Domain, new_domain
from lef.kernels.layout import as_csr

_NARROWINGS = 20  # of bounds, for each variable, after which presolve stops propagating
_EVEN = 0.1  # the costs' deviation over their mean, below which they count as all alike


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise cost·x + ½ xᵀ·pairs·x + offset with lower ≤ rows·x ≤ upper and low ≤ x ≤ high.

    A point is uint8 if the model is binary, and otherwise float64.
    """

    cost: Floats
    pairs: sparse.csr_array  # symmetric, with nothing on the diagonal, and only between binaries
    rows: sparse.csr_array
    lower: Floats
    upper: Floats
    tolerance: Floats  # by which each row may miss its sides
    scale: Floats  # by which each row has been multiplied
    low: Floats
    high: Floats
    integer: np.ndarray
    offset: float = 0.0

    @staticmethod
    def of(problem: Problem) -> "Model":
        """Without the problem's constant, which could swamp small differences in cost."""
        below, above = problem._lost_digits()
        sides = problem.lower - below, problem.upper + above
        rows = problem.C, *sides, problem._tolerance, np.ones(below.size)
        low, high = (np.array(bound, np.float64) for bound in problem.bounds)
        return Model(*problem._minimised, *rows, low, high, problem.integrality > 0).equilibrated()

    def equilibrated(self) -> "Model":
        """With each row's mean coefficient near 1. Factors are powers of two, so nothing rounds."""
        rows, lengths = self.rows, np.diff(self.rows.indptr)
        if self.has_unit_entries:
            return self
        mean = np.bincount(self.row_of_entry, np.abs(rows.data), self.m) / np.maximum(lengths, 1)
        factor = np.exp2(-np.round(np.log2(np.where(mean > 0, mean, 1))))
        entries = rows.data * np.repeat(factor, lengths), rows.indices, rows.indptr
        return replace(
            self,
            rows=sparse.csr_array(entries, rows.shape),
            lower=factor * self.lower,
            upper=factor * self.upper,
            tolerance=factor * self.tolerance,
            scale=factor * self.scale,
        )

    @property
    def n(self) -> int:
        return self.cost.size

    @property
    def m(self) -> int:
        return self.lower.size

    @cached_property
    def size(self) -> int:
        return int(self.n + self.m + self.rows.nnz + self.pairs.nnz)

    @cached_property
    def is_linear(self) -> bool:
        return not self.pairs.nnz

    @cached_property
    def binaries(self) -> np.ndarray:
        return self.integer & (self.low == 0) & (self.high == 1)

    @cached_property
    def integer_count(self) -> int:
        return int(np.count_nonzero(self.integer))

    @property
    def has_continuous(self) -> bool:
        return self.integer_count < self.n

    @cached_property
    def has_continuous_entries(self) -> np.ndarray:
        """For each row."""
        return np.bincount(self.row_of_entry, ~self.integer[self.rows.indices], self.m) > 0

    @cached_property
    def is_binary(self) -> bool:
        return bool(self.binaries.all())

    @cached_property
    def has_unit_entries(self) -> bool:
        return bool((self.rows.data == 1).all())

    @cached_property
    def has_counting_rows(self) -> bool:
        """Whether the coefficients of each row have one size."""
        even = abs(self.rows.data) == row_sizes(self.rows)[self.row_of_entry]
        return bool(self.m and even.all() and np.diff(self.rows.indptr).all())

    @cached_property
    def has_equalities(self) -> bool:
        return bool((self.lower == self.upper).any())

    @cached_property
    def is_packing(self) -> bool:
        """Whether it is a set packing: every row allows at most one of its variables."""
        return self._counts_ones and bool((self.upper == 1).all() and (self.lower <= 0).all())

    @cached_property
    def is_cover(self) -> bool:
        """Whether it is a set cover: every row needs at least one of its variables."""
        lengths = np.diff(self.rows.indptr)
        return self._counts_ones and bool(((self.lower == 1) & (self.upper >= lengths)).all())

    @cached_property
    def is_graph(self) -> bool:
        """Whether it asks for an independent set: a set packing whose rows are edges."""
        return self.is_packing and bool((np.diff(self.rows.indptr) == 2).all())

    @cached_property
    def has_uneven_costs(self) -> bool:
        sizes = abs(self.cost[self.cost != 0])
        return not (sizes.size and sizes.std() < _EVEN * sizes.mean())

    @property
    def _counts_ones(self) -> bool:
        return self.m > 0 and self.is_linear and self.is_binary and self.has_unit_entries

    @cached_property
    def row_of_entry(self) -> np.ndarray:
        return np.repeat(np.arange(self.m), np.diff(self.rows.indptr))

    @cached_property
    def columns(self) -> sparse.csc_array:
        return self.rows.tocsc()

    @cached_property
    def transposed(self) -> sparse.csc_array:
        """Kept, since SciPy takes longer to make this view than to multiply by a small one."""
        return self.rows.T

    @cached_property
    def sizes(self) -> sparse.csr_array:
        """The size of each entry of the rows."""
        return abs(self.rows)

    @cached_property
    def pattern(self) -> sparse.csr_array:
        """A one for each entry of the rows."""
        rows = self.rows
        return sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), rows.shape)

    @cached_property
    def program(self) -> Program:
        matrices = as_csr(self.pairs), as_csr(self.rows), as_csr(self.columns)
        reach = np.ones(self.m) if self.has_unit_entries else row_sizes(self.rows)
        rows = self.lower, self.upper, self.tolerance, reach
        return Program(self.cost, *matrices, *rows, self.low, self.high, self.integer)

    @cached_property
    def margin(self) -> float:
        """The least by which a better solution is better: more if the costs share a divisor."""
        sizes = np.abs(np.concatenate([self.cost, self.pairs.data]))
        sizes = sizes[sizes > 0]
        if not sizes.size:
            return 1.0
        total = sizes.sum() + abs(self.offset)
        noise = float(np.clip(1e-14 * total, 1e-9 * sizes.min(), 1e-6 * sizes.min()))
        if total < 2**53 and not (sizes % 1).any() and not self.offset % 1:  # so no sum is rounded
            noise = min(noise, 0.5)
        for unit in () if self.cost[~self.integer].any() else (1.0, 0.01, sizes.min()):
            whole = np.round(sizes / unit)
            if 0 < whole.max() < 2**53 and np.abs(sizes - unit * whole).sum() <= noise:
                return float(max(0.999 * unit * np.gcd.reduce(whole.astype(np.int64)), noise))
        return float(noise)

    def cost_of(self, x: np.ndarray) -> float:
        slope = self.cost if self.is_linear else self.cost + 0.5 * (self.pairs @ x)
        return float((slope * x).sum()) + self.offset

    def lagrangian(self, duals: Floats) -> tuple[float, Floats]:
        """A bound on a linear model, less its rounding error; and the reduced costs."""
        sides = np.where(duals > 0, self.upper + self.tolerance, self.lower - self.tolerance)
        usable = np.isfinite(sides) & np.isfinite(duals)
        duals, sides = np.where(usable, duals, 0), np.where(usable, sides, 0)
        reduced = self.cost + self.transposed @ duals
        prices = duals * sides
        if self.is_binary:
            gains = np.minimum(reduced, 0).sum()
            entries = self.rows.nnz if self.has_unit_entries else abs(self.rows.data).sum()
            size = abs(self.cost).sum() + abs(duals).max(initial=0) * entries
        else:
            ends = np.where(reduced > 0, self.low, np.where(reduced < 0, self.high, 0))
            gains = (reduced * ends).sum()
            extent = np.nan_to_num(np.maximum(-self.low, self.high), posinf=0)
            size = (self.stakes(duals) * extent).sum()
        size += abs(prices).sum()
        return float(gains - prices.sum() - 1e-13 * size) + self.offset, reduced

    def stakes(self, duals: Floats) -> Floats:
        """For each variable, the sum of the sizes of the terms in its reduced cost."""
        return abs(self.cost) + abs(duals) @ self.sizes

    def violations(self, x: np.ndarray) -> Floats:
        """By how much each row misses its sides. Zero within its tolerance."""
        activity = self.rows @ x
        excess = np.maximum(self.lower - activity, activity - self.upper)
        return np.where(excess > self.tolerance, excess, 0)

    def violated_rows(self, x: np.ndarray) -> int:
        return int(np.count_nonzero(self.violations(x))) if self.m else 0

    def is_feasible(self, x: np.ndarray) -> bool:
        """Of a point that `rounded` leaves as it is."""
        return self.violated_rows(x) == 0

    def rounded(self, x: np.ndarray) -> np.ndarray:
        """A copy, with each variable at the nearest value that it may take."""
        if self.is_binary:
            return x.copy() if x.dtype == np.uint8 else (x > 0.5).view(np.uint8)
        x = x.astype(np.float64)
        return np.where(self.integer, np.round(x), x).clip(self.low, self.high) + 0.0

    def domain(self) -> Domain:
        return new_domain(self.program, self.low.copy(), self.high.copy())

    def implied_domain(self) -> Domain:
        """With room to propagate along long chains of rows, which narrow a variable many times."""
        narrowings = 1 if self.is_binary else _NARROWINGS
        return new_domain(self.program, self.low.copy(), self.high.copy(), narrowings)

    def point(self, x: Bits) -> Point:
        """What the kernels for binary models move."""
        costs = record(now=float, best=float)
        costs.now = self.cost_of(x)
        costs.best = costs.now if self.is_feasible(x) else np.inf
        slope, activity = self.cost + self.pairs @ x, self.rows @ x
        return Point(x.copy(), slope, activity, x.copy(), costs, np.zeros(6, int), np.zeros(256))

    def with_rows(self, kept: np.ndarray) -> "Model":
        fields = "rows", "lower", "upper", "tolerance", "scale"
        return replace(self, **{name: getattr(self, name)[kept] for name in fields})

    def with_more_rows(self, rows: sparse.csr_array, upper: Floats, tolerance: float) -> "Model":
        return replace(
            self,
            rows=sparse.vstack([self.rows, rows], "csr"),
            lower=np.append(self.lower, np.full(upper.size, -np.inf)),
            upper=np.append(self.upper, upper),
            tolerance=np.append(self.tolerance, np.full(upper.size, tolerance)),
            scale=np.append(self.scale, np.ones(upper.size)),
        )

    def with_variables(self, kept: np.ndarray, others: np.ndarray | None = None) -> "Model":
        """The others take the given values, or zero. Every row stays, so multipliers carry over."""
        held = np.zeros(self.n) if others is None else others.astype(np.float64)
        held[kept] = 0
        used = self.rows @ held
        sides = self.lower - used, self.upper - used, self.tolerance, self.scale
        rows = sparse.csr_array(self.columns[:, kept]), *sides
        bounds = self.low[kept], self.high[kept], self.integer[kept]
        return Model(*self.objective_of(kept, held), *rows, *bounds, self.cost_of(held))

    def objective_of(self, kept: np.ndarray, held: Floats) -> tuple[Floats, sparse.csr_array]:
        """`cost` and `pairs` of some variables. `held` has the others' values, and zeros here."""
        if self.is_linear:
            cost = self.cost[kept]
            return cost, no_pairs(cost.size)
        return (self.cost + self.pairs @ held)[kept], self.pairs[kept][:, kept]

    def widened(self, share: float) -> "Model":
        """With so much of each row's tolerance moved into its sides."""
        room = share * self.tolerance
        return replace(self, lower=self.lower - room, upper=self.upper + room)

    def without_objective(self) -> "Model":
        return replace(self, cost=np.zeros(self.n), pairs=no_pairs(self.n), offset=0.0)

    def relaxed(self) -> "Model":
        return replace(self, integer=np.zeros(self.n, bool))


def no_pairs(n: int) -> sparse.csr_array:
    return sparse.csr_array((n, n))
