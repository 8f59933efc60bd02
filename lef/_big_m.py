"""Indicator constraints, ordered sets and semi-continuous variables as plain rows.

A binary switches a row off through a coefficient as large as the row's range, a big-M. That needs
a bound on each variable in the row, stated or implied by other rows.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._domains import Domains
from lef._errors import InputError
from lef._logic import Logic, OrderedSet
from lef._problem import Problem

_PASSES = 20  # over the rows, to find the bounds that they imply
_MARGIN = 1e-9  # added to an implied bound, relative to the absolute sum of its terms

_Rows = tuple[sparse.csr_array, Floats, Floats]


def without_logic(model: Problem) -> tuple[Problem, Callable[[np.ndarray], np.ndarray]]:
    """The big-M program, and a function from a point to the values of the added binaries.

    Those binaries come after the model's variables.
    """
    domains, logic = model._domains, model._logic or Logic()
    assert domains is not None
    plain = np.ones(model.lower.size, bool)
    plain[logic.columns()[0]] = False
    rows = model.C[plain], model.lower[plain], model.upper[plain]
    low, high = _implied_bounds(rows, domains)
    switches = _Switches(model, low, high)
    for variable in np.flatnonzero(domains.semi).tolist():
        switches.add_semi(variable)
    for each in logic.sets:
        switches.add_set(each)
    parts = rows, _indicator_rows(model, logic, low, high), switches.rows()
    count = switches.count
    for matrix, _, _ in parts:
        matrix.resize((matrix.shape[0], model.n + count))
    program = Problem(
        np.pad(model.b, (0, count)),
        None if model.A is None else sparse.block_diag([model.A, sparse.csr_array((count, count))]),
        sparse.vstack([matrix for matrix, _, _ in parts]),
        np.concatenate([lower for _, lower, _ in parts]),
        np.concatenate([upper for _, _, upper in parts]),
        sense=model.sense,
        offset=model.offset,
        integrality=np.pad(domains.integer, (0, count), constant_values=True),
        bounds=(
            np.pad(domains.low, (0, count)),
            np.pad(domains.high, (0, count), constant_values=1),
        ),
        tolerance=model.tolerance,
    )
    return program._with_tolerances(model._tolerance[plain]), switches.values


class _Switches:
    """New binaries. A variable is zero unless one of its switches is on."""

    def __init__(self, model: Problem, low: Floats, high: Floats) -> None:
        self._model, self._low, self._high, self.count = model, low, high, 0
        self._entries: list[tuple[int, int, float]] = []
        self._upper: list[float] = []
        self._groups: list[tuple[int, int, tuple[int, ...]]] = []  # first switch, width, members

    def add_semi(self, variable: int) -> None:
        least, most = (float(limit[variable]) for limit in self._model.bounds)
        bounds = max(least, self._low[variable]), min(most, self._high[variable])
        self._tie(variable, self._new(1, (variable,)), bounds, "it is semi-continuous")

    def add_set(self, ordered: OrderedSet) -> None:
        """Each switch allows `width` consecutive members to be nonzero. At most one is on."""
        name, width, members = ordered
        if len(members) <= width:
            return
        assert self._model._domains is not None
        if width == 1 and self._model._domains.binary[list(members)].all():
            self._add_row([(member, 1.0) for member in members], 1)
            return
        switches = self._new(width, members)
        self._add_row([(switch, 1.0) for switch in switches], 1)
        for place, member in enumerate(members):
            own = switches[max(place - width + 1, 0) : place + 1]
            bounds = min(self._low[member], 0), max(self._high[member], 0)
            self._tie(member, own, bounds, f"it is in the ordered set {name!r}")

    def rows(self) -> _Rows:
        row, column, value = np.reshape(self._entries, (-1, 3)).T
        shape = len(self._upper), self._model.n + self.count
        matrix = sparse.csr_array((value, (row.astype(int), column.astype(int))), shape)
        return matrix, np.full(shape[0], -np.inf), np.array(self._upper)

    def values(self, x: np.ndarray) -> Floats:
        """The switches for `x`: in each group, one that covers the first nonzero member is on."""
        used, values = (abs(x) > self._model.tolerance).tolist(), np.zeros(self.count)
        for first, width, members in self._groups:
            place = next((k for k, member in enumerate(members) if used[member]), None)
            if place is not None:
                values[first + min(place, len(members) - width)] = 1
        return values

    def _new(self, width: int, members: tuple[int, ...]) -> range:
        first, self.count = self.count, self.count + len(members) - width + 1
        self._groups.append((first, width, members))
        return range(self._model.n + first, self._model.n + self.count)

    def _tie(self, variable: int, switches: range, bounds: tuple[float, float], why: str) -> None:
        """With a switch on, the variable lies within `bounds`."""
        for sign, bound in zip((-1.0, 1.0), bounds, strict=True):
            if np.isinf(bound):
                raise _missing_bound(self._model, variable, sign, why)
            self._add_row([(variable, sign), *((switch, -sign * bound) for switch in switches)], 0)

    def _add_row(self, terms: list[tuple[int, float]], upper: float) -> None:
        self._entries += [(len(self._upper), column, value) for column, value in terms]
        self._upper.append(upper)


def _indicator_rows(model: Problem, logic: Logic, low: Floats, high: Floats) -> _Rows:
    """a·x ≤ side + M·(1 − z) for each side that can be violated. z may be complemented."""
    row, binary, value = np.tile(logic.columns(), 2)
    sign = np.repeat([1.0, -1.0], len(logic.indicators))
    side = np.where(sign > 0, model.upper[row], -model.lower[row])
    row, binary, value, sign, side = (a[side < np.inf] for a in (row, binary, value, sign, side))
    matrix = sparse.csr_array(sparse.diags_array(sign) @ model.C[row])
    owner, terms = _entry_rows(matrix), -_least_terms(-matrix, low, high)
    for k in np.flatnonzero(np.isinf(terms))[:1]:
        why = f"it is in the indicator constraint {model._row_name(row[owner[k]])!r}"
        raise _missing_bound(model, matrix.indices[k], matrix.data[k], why)
    most = np.bincount(owner, terms, row.size)
    big = (most - side).clip(0)
    switch = sparse.csr_array((big * (2 * value - 1), (np.arange(row.size), binary)), matrix.shape)
    needed = big > 0
    return (matrix + switch)[needed], np.full(needed.sum(), -np.inf), (side + big * value)[needed]


def _missing_bound(model: Problem, variable: int, sign: float, why: str) -> InputError:
    side = "an upper" if sign > 0 else "a lower"
    return InputError(f"{model._called(variable)} needs {side} bound, since {why}")


def _implied_bounds(rows: _Rows, domains: Domains) -> tuple[Floats, Floats]:
    """The variables' bounds, tightened by activity-based bound propagation."""
    matrix, upper = sparse.vstack([rows[0], -rows[0]], "csr"), np.append(rows[2], -rows[1])
    matrix, upper = matrix[np.isfinite(upper)], upper[np.isfinite(upper)]
    owner, column, rising = _entry_rows(matrix), matrix.indices, matrix.data > 0
    low, high = domains.low.copy(), domains.high.copy()
    for _ in range(_PASSES):
        least, open_before = _least_terms(matrix, low, high), np.isinf(high - low).sum()
        is_open, least = np.isinf(least), np.nan_to_num(least, neginf=0)
        total, size, opened = (
            np.bincount(owner, each, upper.size)[owner] for each in (least, abs(least), is_open)
        )
        room = upper[owner] - (total - least) + _MARGIN * (size + abs(upper[owner]))
        bound = np.where(opened == is_open, room, np.inf) / matrix.data
        np.minimum.at(high, column[rising], bound[rising])
        np.maximum.at(low, column[~rising], bound[~rising])
        narrowed = Domains.whole(low, high, domains.integer)
        low, high = narrowed.low, narrowed.high
        if np.isinf(high - low).sum() == open_before:
            break
    return low, high


def _least_terms(matrix: sparse.csr_array, low: Floats, high: Floats) -> Floats:
    return matrix.data * np.where(matrix.data > 0, low[matrix.indices], high[matrix.indices])


def _entry_rows(matrix: sparse.csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
