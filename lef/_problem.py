"""A 0/1 or mixed program, and what is left of it once some variables are fixed."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from lef._arrays import Floats, as_floats, as_matrix, require_finite, row_sizes
from lef._domains import Domains
from lef._errors import InputError

if TYPE_CHECKING:
    from lef._forms import Form
    from lef._logic import Logic

TOLERANCE = 1e-6
_ROUNDING = 1e-15  # of a row's activity, as a share of its terms
_NEGLIGIBLE_ROUNDING = 1e-8  # of a side: a tenth of what HiGHS lets a row miss by


class Problem:
    """Minimise or maximise xᵀAx + bᵀx + offset over binary x with lower ≤ Cx ≤ upper.

    Arrays may be NumPy's, SciPy's or torch's, dense or sparse, and are copied. Each argument is
    also an attribute, to be read only, and `n` is the number of variables.

    Args:
        b: The linear part of the objective.
        A: The quadratic part, or None. It need not be symmetric or convex, and may hold only
            binary variables.
        C: One row for each constraint.
        lower: Each row's least value, or one number for all. Unlimited if missing.
        upper: As `lower`, for the other side.
        sense: "min" or "max".
        offset: A constant of the objective.
        names: A name for each variable.
        row_names: A name for each row.
        integrality: As in `scipy.optimize.milp`: 0 is continuous, 1 integer, 2 semi-continuous and
            3 semi-integer. With neither this nor `bounds`, all are binary.
        bounds: As in `scipy.optimize.milp`.
        tolerance: How far a solution may miss a row, unless its data and variables are all whole.
    """

    b: Floats
    A: sparse.csr_array | None  # None when the objective is linear
    C: sparse.csr_array  # has no rows when there are no constraints
    tolerance = TOLERANCE
    row_names: tuple[str, ...] | None = None
    _domains: Domains | None = None  # unless every variable is binary, and there is no logic
    _logic: "Logic | None" = None  # indicator constraints and ordered sets
    _bound_rows = 0  # the last rows of C, which stand for the bounds of fixed binaries
    _stated_domains: Domains | None = None  # if the problem was given any
    _is_chosen: Any = True  # which variables do not follow from the others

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
        row_names: Sequence[str] | None = None,
        integrality: Any = None,
        bounds: Any = None,
        tolerance: float = TOLERANCE,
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
        self.row_names = None if row_names is None else tuple(row_names)
        if self.row_names is not None and len(self.row_names) != rows:
            raise InputError(f"there are {len(self.row_names)} row names, but C has {rows} rows")
        self.tolerance = checked_tolerance(tolerance)
        if integrality is not None or bounds is not None:
            self._restrict_to(Domains.of(integrality, bounds, n))

    def _restrict_to(self, domains: Domains) -> None:
        self._stated_domains = domains
        is_plain = self._logic is None and domains.nonzero is None
        bits = (domains.within(self.C, self.lower, self.upper) if is_plain else domains).are_bits()
        if bits.all() and is_plain:
            rows, lower, upper = domains.fixing_rows()
            self.C = sparse.vstack([self.C, rows], "csr") if lower.size else self.C
            self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
            self._bound_rows = lower.size
            if self.row_names is not None and lower.size:
                self.row_names += tuple(f"bound_{self._name(j)}" for j in rows.indices)
            return
        self._domains = domains
        if self.A is not None:
            multiplied = np.union1d(*self.A.nonzero())
            for j in multiplied[~bits[multiplied]][:1]:
                kind = "a general integer" if domains.integer[j] else "continuous"
                raise InputError(
                    f"{self._called(j)} is {kind}, and only binaries may be in quadratic terms"
                )

    def _name(self, variable: int) -> str:
        return str(self.names[variable]) if self.names else f"x{variable}"

    def _row_name(self, row: int) -> str:
        return str(self.row_names[row]) if self.row_names else f"r{row}"

    def _called(self, variable: int) -> str:
        """For a message."""
        return "variable " + (repr(self.names[variable]) if self.names else f"x[{variable}]")

    @property
    def integrality(self) -> np.ndarray:
        """Each variable's kind, as the argument gives it. A binary is an integer."""
        return np.ones(self.b.size, np.uint8) if self._domains is None else self._domains.kinds

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """Each variable's least and largest value. A semi-continuous one may also be zero."""
        if self._domains is None:
            return np.zeros(self.b.size), np.ones(self.b.size)
        return self._domains.limits

    def __getstate__(self) -> dict[str, Any]:
        """A form holds functions, which do not pickle. It is found again."""
        return {k: v for k, v in vars(self).items() if not (k == "_form" and v and self._domains)}

    def __repr__(self) -> str:
        return f"<Problem: {self.sense}, {self.n} variables, {self.lower.size} rows>"

    def objective(self, x: Any) -> float:
        """The value at `x`, in float64."""
        point = self._point(x).astype(np.float64)
        slope = self.b if self.A is None else self.b + self.A @ point
        return float((slope * point).sum() + self.offset)

    def is_feasible(self, x: Any) -> bool:
        """Whether `x` takes values that its variables may and meets every row, in float64."""
        point = self._point(x)
        if self._domains is not None:
            return self._domains.hold(point, self.tolerance) and self._violated_rows(point) == 0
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
        if self._domains is None and not np.isin(x, (0, 1)).all():
            raise InputError("variables can be fixed only to 0 or 1")
        if self._domains is not None and (self._domains.nearest(x) != x)[~free].any():
            raise InputError("variables can be fixed only to values that they may take")
        b = self.b if self.A is None else self.b + self.A @ x + x @ self.A
        used = self.C @ x
        left = Problem(
            b[free],
            None if self.A is None else self.A[free][:, free],
            self.C[:, free],
            self.lower - used,
            self.upper - used,
            self.sense,
            self.objective(x),
            names=self.names and [self.names[i] for i in np.flatnonzero(free)],
            row_names=self.row_names,
            integrality=self.integrality[free],
            bounds=tuple(limit[free] for limit in self.bounds),
            tolerance=self.tolerance,
        )
        return left._with_tolerances(self._tolerance_beside(x))

    @cached_property
    def _form(self) -> "Form | None":
        """The program that is solved in this one's place, if any."""
        from lef._forms import form_of  # which builds problems

        return None if self._domains is None else form_of(self)

    @property
    def _program(self) -> "Problem":
        return self if self._form is None else self._form.program

    def _encoded(self, x: Any) -> np.ndarray:
        point = self._point(x)
        point = point if self._form is None else self._form.encode(point)
        return (
            (point > 0.5).view(np.uint8) if self._program._domains is None else self._typed(point)
        )

    def _decoded(self, x: np.ndarray) -> np.ndarray:
        return x if self._form is None else self._form.decode(x)

    def _typed(self, x: np.ndarray) -> np.ndarray:
        """A copy, as results hold it."""
        return x.astype(np.uint8 if self._domains is None else np.float64)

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
    def _tolerance(self) -> Floats:
        """How far each row may miss its bounds. One of small coefficients may miss by less."""
        C, sides = self.C, np.stack([self.lower, self.upper])
        size, broken = row_sizes(C, np.add), C.data != np.rint(C.data)
        if self._domains is not None:
            broken |= ~self._domains.integer[C.indices]
        whole = (sides == np.rint(sides)).all(axis=0) & (size < 2**53)
        whole[np.searchsorted(C.indptr, np.flatnonzero(broken), "right") - 1] = False
        scale = np.minimum(size, 1.0) if self._domains is None else 1.0
        rounding = 1e-9 * scale + 1e-14 * size  # of the kernels' running sums
        return np.where(whole, rounding.clip(max=0.1), np.maximum(self.tolerance * scale, rounding))

    def _with_tolerances(self, of_rows: Floats) -> "Problem":
        """For a problem that is made from another, and has to agree with it on what is feasible."""
        self._tolerance = np.append(of_rows, self._tolerance[of_rows.size :])
        return self

    def _lost_digits(self) -> Floats:
        """The error of each lower and upper side, where it or a fixed term is huge. Elsewhere 0.

        A solver that takes such a side as exact could prove a feasible model infeasible.
        """
        if self._domains is None:
            return np.zeros((2, self.lower.size))
        fixed_terms = abs(self.C) @ abs(np.clip(0, *self.bounds))
        sides = np.nan_to_num([self.lower, self.upper], posinf=0, neginf=0)
        lost = _ROUNDING / 2 * np.maximum(abs(sides), fixed_terms)
        low, high = self.bounds
        spans = np.where(high > low, np.minimum(high - low, 1), 1)[self.C.indices]
        terms = sparse.csr_array((self.C.data * spans, self.C.indices, self.C.indptr), self.C.shape)
        return lost * (lost >= _NEGLIGIBLE_ROUNDING * row_sizes(terms, np.minimum).clip(max=1))

    def _tolerance_beside(self, x: np.ndarray) -> Floats:
        """Once the terms of `x` are folded into the sides, which rounds those."""
        return self._tolerance + (
            0 if self._domains is None else _ROUNDING * (abs(self.C) @ abs(x))
        )

    def _violated_rows(self, x: np.ndarray) -> int:
        return int(np.count_nonzero(self._misses(x))) if self.lower.size else 0

    def _misses(self, x: np.ndarray) -> Floats:
        """By how much `x` misses each row. Zero within the row's tolerance."""
        activity = self.C @ x.astype(np.float64)
        if not ((activity < self.lower).any() or (activity > self.upper).any()):
            return np.zeros(activity.size)
        excess = np.maximum(self.lower - activity, activity - self.upper)
        if self._domains is not None:
            excess -= _ROUNDING * (abs(self.C) @ abs(x))
        return np.where(excess > self._tolerance, excess, 0)

    def _point(self, x: Any) -> np.ndarray:
        is_bits = isinstance(x, np.ndarray) and x.dtype == np.uint8
        point = x if is_bits else as_floats(x, "x")
        if point.shape != (self.n,):
            raise InputError(f"x has shape {point.shape}, but the problem has {self.n} variables")
        return point


def checked_tolerance(tolerance: Any) -> float:
    if not (isinstance(tolerance, Real) and 0 <= float(tolerance) < 0.5):
        raise InputError(f"tolerance must be at least 0 and below 0.5, not {tolerance!r}")
    return float(tolerance)


def _bound(value: Any, name: str, rows: int) -> Floats:
    bound = as_floats(value, name)
    if bound.shape not in ((), (rows,)):
        raise InputError(f"{name} has shape {bound.shape}, but C has {rows} rows")
    if np.isnan(bound).any():
        raise InputError(f"{name} contains NaN")
    return bound if bound.ndim else np.full(rows, bound)
