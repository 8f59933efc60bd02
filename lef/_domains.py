"""The values that each variable may take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lef._arrays import Floats, as_floats
from lef._errors import InputError

_ROUNDING = 1e-9  # an integer's bound of 0.9999999999 means 1
_RELATIVE = 1e-15  # further rounding tolerance, relative to the bound
_INFINITE = 1e20  # as in HiGHS and SCIP


@dataclass(frozen=True, eq=False)
class Domains:
    """An integer's bounds are whole. A lower bound may lie above the upper."""

    low: Floats
    high: Floats
    integer: np.ndarray
    nonzero: tuple[Floats, Floats] | None = None
    """If some variables are semi-continuous: each variable's bounds where it is not zero."""

    @staticmethod
    def of(integrality: Any, bounds: Any, n: int) -> "Domains":
        """From the arguments of `scipy.optimize.milp`, with its defaults."""
        bounds = (0, np.inf) if bounds is None else bounds
        try:
            low, high = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        except (TypeError, ValueError) as error:
            raise InputError("bounds must be a Bounds or a pair (lb, ub)") from error
        low = _for_each(-np.inf if low is None else low, "bounds", n)
        high = _for_each(np.inf if high is None else high, "bounds", n)
        kinds = _for_each(0 if integrality is None else integrality, "integrality", n)
        if (other := ~np.isin(kinds, (0, 1, 2, 3))).any():
            j = int(other.argmax())
            raise InputError(f"x[{j}] is of kind {kinds[j]:g}; integrality must be 0, 1, 2 or 3")
        low, high = (np.where(abs(v) < _INFINITE, v, np.copysign(np.inf, v)) for v in (low, high))
        never = (low == np.inf) | (high == -np.inf)
        plain = Domains.whole(np.where(never, 1, low), np.where(never, 0, high), kinds % 2 == 1)
        return plain._or_zero(kinds >= 2) if (kinds >= 2).any() else plain

    def _or_zero(self, semi: np.ndarray) -> "Domains":
        """With zero as one more value of the `semi` variables."""
        only_zero = semi & (self.low > self.high)
        low, high = (np.where(only_zero, 0, bound) for bound in (self.low, self.high))
        widened = np.where(semi, low.clip(max=0), low), np.where(semi, high.clip(0), high)
        has_gap = semi & (np.maximum(low, -high) > self.integer)
        nonzero = np.where(has_gap, low, widened[0]), np.where(has_gap, high, widened[1])
        return Domains(*widened, self.integer, nonzero if has_gap.any() else None)

    @cached_property
    def semi(self) -> np.ndarray:
        """A mask of the variables with a gap between zero and their other values."""
        low, high = self.limits
        return (low != self.low) | (high != self.high)

    @property
    def kinds(self) -> np.ndarray:
        """The `integrality` of `scipy.optimize.milp`."""
        return (self.integer + (0 if self.nonzero is None else 2 * self.semi)).astype(np.uint8)

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The bounds as `scipy.optimize.milp` takes them."""
        return self.nonzero or (self.low, self.high)

    @staticmethod
    def whole(low: Floats, high: Floats, integer: np.ndarray) -> "Domains":
        below, above = ((_ROUNDING + _RELATIVE * abs(v)).clip(max=0.1) for v in (low, high))
        low = np.where(integer, np.ceil(low - below), low) + 0.0
        return Domains(low, np.where(integer, np.floor(high + above), high), integer)

    @cached_property
    def binary(self) -> np.ndarray:
        """A mask of the integers whose bounds are exactly 0 and 1."""
        return self.integer & (self.low == 0) & (self.high == 1)

    def are_bits(self) -> np.ndarray:
        """A mask of the binaries, and of the variables that are fixed at 0 or 1.

        Modelling tools use such fixed variables for constants.
        """
        fixed = (self.low == self.high) & np.isin(self.low, (0, 1))
        return fixed | (self.integer & (self.low >= 0) & (self.high <= 1))

    def within(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> "Domains":
        """Tightened by the singleton rows, except where a variable's bounds would cross."""
        single = np.flatnonzero(np.diff(rows.indptr) == 1)
        j, a = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]]
        ends, low, high = (lower[single] / a, upper[single] / a), self.low.copy(), self.high.copy()
        np.maximum.at(low, j, np.where(a > 0, *ends))
        np.minimum.at(high, j, np.where(a < 0, *ends))
        own = low > high
        low[own], high[own] = self.low[own], self.high[own]
        return Domains.whole(low, high, self.integer)

    def fixing_rows(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """For 0/1 variables: a singleton row and its sides wherever the bounds exclude 0 or 1."""
        least, most = np.ceil(self.low).clip(-1, 2), np.floor(self.high).clip(-1, 2)
        fixed = (least > 0) | (most < 1)
        sides = np.where(least > 0, least, -np.inf), np.where(most < 1, most, np.inf)
        return sparse.eye_array(fixed.size, format="csr")[fixed], sides[0][fixed], sides[1][fixed]

    def nearest(self, x: np.ndarray) -> Floats:
        nearest = np.where(self.integer, np.round(x), x).clip(*self.limits) + 0.0
        if self.nonzero is None:
            return nearest
        return np.where(self.semi & (abs(x) < abs(nearest - x)), 0.0, nearest)

    def hold(self, x: np.ndarray, tolerance: float) -> bool:
        low, high = self.limits
        inside = (low - tolerance <= x) & (x <= high + tolerance) & np.isfinite(x)
        if self.nonzero is not None:
            inside |= self.semi & (abs(x) <= tolerance)
        return bool(inside.all() and (abs(x - np.round(x))[self.integer] <= tolerance).all())


def _for_each(value: Any, name: str, n: int) -> Floats:
    array = as_floats(value, name)
    if array.shape not in ((), (1,), (n,)) or np.isnan(array).any():
        raise InputError(f"{name} must be one number, or one for each of the {n} variables")
    return np.broadcast_to(array, n)
