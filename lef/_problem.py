"""A 0/1 program, and what is left of it once some variables are fixed."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats, as_floats, as_matrix, require_finite
from lef._errors import InputError


class Problem:
    """Minimise or maximise xᵀAx + bᵀx + offset over binary x with lower ≤ Cx ≤ upper.

    Arrays may be NumPy's, SciPy's or torch's, dense or sparse, and are copied. `A` need not be
    symmetric. A bound may be one number for all rows; a missing one is infinite.
    """

    b: Floats
    A: sparse.csr_array | None  # None when the objective is linear
    C: sparse.csr_array  # has no rows when there are no constraints

    def __init__(
        self,
        b: Any,
        A: Any = None,
        C: Any = None,
        lower: Any = None,
        upper: Any = None,
        sense: str = "min",
        offset: float = 0.0,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        if sense not in ("min", "max"):
            raise InputError(f"sense must be 'min' or 'max', not {sense!r}")
        self.sense = sense
        self.b = as_floats(b, "b")
        if self.b.ndim != 1:
            raise InputError(f"b must be a vector, but has shape {self.b.shape}")
        require_finite(self.b, "b")
        self.n = n = self.b.size

        constant = as_floats(offset, "offset")
        if constant.ndim:
            raise InputError(f"offset must be one number, but has shape {constant.shape}")
        require_finite(constant, "offset")
        self.offset = float(constant)

        self.A = None if A is None else as_matrix(A, "A")
        if self.A is not None and self.A.shape != (n, n):
            raise InputError(f"A has shape {self.A.shape}, but b has {n} entries")

        bounded = lower is not None or upper is not None
        if C is None and bounded:
            raise InputError("lower and upper bound the rows of C, but there is no C")
        self.C = sparse.csr_array((0, n)) if C is None else as_matrix(C, "C")
        rows, columns = self.C.shape
        if columns != n:
            raise InputError(f"C has {columns} columns, but b has {n} entries")
        if rows and not bounded:
            raise InputError("C needs bounds: give lower, upper or both")
        self.lower = _bound(-np.inf if lower is None else lower, "lower", rows)
        self.upper = _bound(np.inf if upper is None else upper, "upper", rows)

        self.names = None if names is None else tuple(names)
        if self.names is not None and len(self.names) != n:
            raise InputError(f"there are {len(self.names)} names, but b has {n} entries")

    def __repr__(self) -> str:
        return f"<Problem: {self.sense}, {self.n} variables, {self.lower.size} rows>"

    def objective(self, x: Any) -> float:
        """The value at `x`, in float64."""
        point = self._point(x).astype(np.float64)
        slope = self.b if self.A is None else self.b + self.A @ point
        return float((slope * point).sum() + self.offset)

    def is_feasible(self, x: Any) -> bool:
        """Whether `x` is binary and meets every row, in float64."""
        point = self._point(x)
        bits = (
            point.max(initial=0) <= 1 if point.dtype == np.uint8 else np.isin(point, (0, 1)).all()
        )
        return bool(bits) and self._violated_rows(point) == 0

    def fix(self, variables: Any, values: Any) -> "Problem":
        """The problem in the other variables, in order, once `variables` take `values`.

        This is Proposition 1 of the paper. The constant goes into the offset, so objectives agree.
        """
        x, free = np.zeros(self.n), np.ones(self.n, dtype=bool)
        try:
            x[variables], free[variables] = values, False
        except (IndexError, ValueError) as error:
            raise InputError(f"cannot fix these variables: {error}") from error
        if not np.isin(x, (0, 1)).all():
            raise InputError("variables can be fixed only to 0 or 1")
        b = self.b if self.A is None else self.b + self.A @ x + x @ self.A
        used = self.C @ x
        return Problem(
            b[free],
            None if self.A is None else self.A[free][:, free],
            self.C[:, free],
            self.lower - used,
            self.upper - used,
            self.sense,
            self.objective(x),
            names=self.names and [self.names[i] for i in np.flatnonzero(free)],
        )

    @property
    def _program(self) -> "Problem":
        """What is solved. A model with other variables than that one's overrides these three."""
        return self

    def _encoded(self, x: Any) -> Bits:
        return (self._point(x) > 0).view(np.uint8)

    def _decoded(self, bits: Bits) -> np.ndarray:
        return bits

    @property
    def _sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return 1.0 if self.sense == "min" else -1.0

    @property
    def _entries(self) -> int:
        """Of the matrices that solving needs."""
        return int(self.C.nnz + (0 if self.A is None else self.A.nnz))

    @cached_property
    def _minimised(self) -> tuple[Floats, sparse.csr_array]:
        """`cost` and `pairs`, symmetric with a zero diagonal, of cost·x + ½ xᵀ·pairs·x."""
        if self.A is None:
            return self._sign * self.b, sparse.csr_array((self.n, self.n))
        pairs = sparse.csr_array(self.A + self.A.T)
        pairs.data *= self._sign * (
            pairs.indices != np.repeat(np.arange(self.n), np.diff(pairs.indptr))
        )
        pairs.eliminate_zeros()
        pairs.sort_indices()
        return self._sign * (self.b + self.A.diagonal()), pairs  # since x² = x

    @cached_property
    def _columns(self) -> sparse.csc_array:
        return self.C.tocsc()

    @cached_property
    def _tolerance(self) -> Floats:
        """How far each row may miss its bounds: rounding error, at any scale of the row."""
        size = abs(self.C) @ np.ones(self.n)
        return 1e-9 * np.minimum(size, 1.0) + 1e-14 * size

    def _violated_rows(self, x: np.ndarray) -> int:
        if not self.lower.size:
            return 0
        activity = self.C @ x.astype(np.float64)
        below, above = activity < self.lower, activity > self.upper
        if not (below.any() or above.any()):
            return 0
        excess = np.maximum(self.lower - activity, activity - self.upper)
        return int(np.count_nonzero(excess > self._tolerance))

    def _point(self, x: Any) -> np.ndarray:
        is_bits = isinstance(x, np.ndarray) and x.dtype == np.uint8
        point = x if is_bits else as_floats(x, "x")
        if point.shape != (self.n,):
            raise InputError(f"x has shape {point.shape}, but the problem has {self.n} variables")
        return point


def _bound(value: Any, name: str, rows: int) -> Floats:
    bound = as_floats(value, name)
    if bound.shape not in ((), (rows,)):
        raise InputError(f"{name} has shape {bound.shape}, but C has {rows} rows")
    if np.isnan(bound).any():
        raise InputError(f"{name} contains NaN")
    return np.full(rows, bound)
