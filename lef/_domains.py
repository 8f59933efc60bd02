"""The values that each variable may take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lef._arrays import Floats, as_floats
from lef._errors import InputError

_ROUNDING = 1e-9  # an integer's bound of 0.9999999999 means 1
_INFINITE = 1e20  # as in HiGHS and SCIP


@dataclass(frozen=True, eq=False)
class Domains:
    """An integer's bounds are whole. A lower bound may lie above the upper."""

    low: Floats
    high: Floats
    integer: np.ndarray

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
        if (other := ~np.isin(kinds, (0, 1))).any():
            j = int(other.argmax())
            kind = {2: "semi-continuous", 3: "semi-integer"}.get(kinds[j], f"of kind {kinds[j]:g}")
            raise InputError(f"x[{j}] is {kind}; integrality must be 0 or 1")
        low, high = (np.where(abs(v) < _INFINITE, v, np.copysign(np.inf, v)) for v in (low, high))
        never = (low == np.inf) | (high == -np.inf)
        return Domains._whole(np.where(never, 1, low), np.where(never, 0, high), kinds == 1)

    @staticmethod
    def _whole(low: Floats, high: Floats, integer: np.ndarray) -> "Domains":
        low = np.where(integer, np.ceil(low - _ROUNDING), low) + 0.0
        return Domains(low, np.where(integer, np.floor(high + _ROUNDING), high), integer)

    @cached_property
    def binary(self) -> np.ndarray:
        """Which may be 0 or 1, and nothing else."""
        return self.integer & (self.low == 0) & (self.high == 1)

    def are_bits(self) -> np.ndarray:
        """Which can be nothing but 0 or 1. Modelling tools carry constants on fixed variables."""
        fixed = (self.low == self.high) & np.isin(self.low, (0, 1))
        return fixed | (self.integer & (self.low >= 0) & (self.high <= 1))

    def within(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> "Domains":
        """Narrowed by the rows that have one variable, but for those that would leave no value."""
        single = np.flatnonzero(np.diff(rows.indptr) == 1)
        j, a = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]]
        ends, low, high = (lower[single] / a, upper[single] / a), self.low.copy(), self.high.copy()
        np.maximum.at(low, j, np.where(a > 0, *ends))
        np.minimum.at(high, j, np.where(a < 0, *ends))
        own = low > high
        low[own], high[own] = self.low[own], self.high[own]
        return Domains._whole(low, high, self.integer)

    def fixing_rows(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """Of bits: a row and its sides for each whose bounds rule out 0, 1 or both."""
        least, most = np.ceil(self.low).clip(-1, 2), np.floor(self.high).clip(-1, 2)
        fixed = (least > 0) | (most < 1)
        sides = np.where(least > 0, least, -np.inf), np.where(most < 1, most, np.inf)
        return sparse.eye_array(fixed.size, format="csr")[fixed], sides[0][fixed], sides[1][fixed]

    def nearest(self, x: np.ndarray) -> Floats:
        return np.where(self.integer, np.round(x), x).clip(self.low, self.high) + 0.0

    def hold(self, x: np.ndarray, tolerance: float) -> bool:
        inside = (self.low - tolerance <= x) & (x <= self.high + tolerance) & np.isfinite(x)
        return bool(inside.all() and (abs(x - np.round(x))[self.integer] <= tolerance).all())


def _for_each(value: Any, name: str, n: int) -> Floats:
    array = as_floats(value, name)
    if array.shape not in ((), (1,), (n,)) or np.isnan(array).any():
        raise InputError(f"{name} must be one number, or one for each of the {n} variables")
    return np.broadcast_to(array, n)
