"""A model with named variables, as an LP or MPS file gives it."""

from array import array
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from lef._arrays import Floats, Owned
from lef._encoded import EncodedProblem
from lef._errors import InputError
from lef._io.readers.fields import Fault
from lef._logic import Indicator, Logic, OrderedSet, problem_with
from lef._problem import Problem


def extend(own: array, more: Any) -> None:
    own.frombytes(np.ascontiguousarray(more, own.typecode).view(np.uint8).data)


class Entries:
    """The entries of a sparse matrix. Repeats add up."""

    def __init__(self) -> None:
        self.rows, self.columns, self.values = array("i"), array("i"), array("d")

    def __len__(self) -> int:
        return len(self.values)

    def add(self, row: int, column: int, value: float) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def extend(self, rows: Any, columns: np.ndarray, values: Any) -> None:
        """`rows` and `values` may each be one number."""
        for own, more in ((self.rows, rows), (self.columns, columns), (self.values, values)):
            extend(own, np.broadcast_to(more, columns.shape))

    def taken(self) -> tuple[np.ndarray, np.ndarray, Floats]:
        """Hand over the rows, columns and values and become empty, so that they can be freed."""
        arrays = np.asarray(self.rows), np.asarray(self.columns), np.asarray(self.values)
        self.rows, self.columns, self.values = array("i"), array("i"), array("d")
        return arrays

    def matrix(self, rows: int, columns: int) -> sparse.csr_array:
        """The entries as a CSR matrix. Like `taken`, this leaves the object empty."""
        i, j, values = self.taken()
        return sparse.csr_array((values, (i, j)), shape=(rows, columns))


@dataclass
class Model:
    names: list[str]
    sense: str
    cost: Floats
    lower: Floats
    upper: Floats
    integer: np.ndarray
    binary: np.ndarray  # declared binary, which overrides wider bounds
    semi: np.ndarray  # semi-continuous or semi-integer
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    quadratic: sparse.csr_array | None = None
    offset: float = 0.0
    quadratic_rows: dict[int, tuple[sparse.csr_array, int]] = field(default_factory=dict)
    """By row: its products, and where the file has them."""
    row_names: list[str] | None = None
    indicators: list[Indicator] = field(default_factory=list)
    sets: list[OrderedSet] = field(default_factory=list)

    @staticmethod
    def of_columns(names: list[str], sense: str) -> "Model":
        """Continuous and not negative, with no costs and no rows."""
        n = len(names)
        cost, lower, upper = np.zeros(n), np.zeros(n), np.full(n, np.inf)
        kinds, rows = np.zeros((3, n), bool), (sparse.csr_array((0, n)), *np.empty((2, 0)))
        return Model(names, sense, cost, lower, upper, *kinds, *rows)

    def problem(self, sense: str | None, tolerance: float) -> Problem:
        if not self.names:
            raise InputError("the model is empty: it has no variables")
        if self.quadratic_rows:
            return self._with_objective_from_row(sense or self.sense, tolerance)
        return problem_with(
            Logic(tuple(self.indicators), tuple(self.sets)),
            self.cost,
            None if self.quadratic is None else Owned(self.quadratic),
            Owned(self.rows),
            self.row_lower,
            self.row_upper,
            sense or self.sense,
            self.offset,
            names=self.names,
            row_names=self.row_names,
            integrality=(self.integer | self.binary) + 2 * self.semi,
            bounds=(
                np.where(self.binary, self.lower.clip(0), self.lower),
                np.where(self.binary, self.upper.clip(max=1), self.upper),
            ),
            tolerance=tolerance,
        )

    def _with_objective_from_row(self, sense: str, tolerance: float) -> Problem:
        """Undo SCIP's epigraph form: a quadratic objective as a row that bounds a free variable."""
        (row, (products, at)), *others = self.quadratic_rows.items()
        refusal = Fault(
            others[0][1][1] if others else at, "quadratic constraints are not supported"
        )
        line = self.rows[[row]].toarray().ravel()
        free = np.isneginf(self.lower) & np.isposinf(self.upper) & ~self.integer & ~self.binary
        free &= (line != 0) & (self.cost != 0) & (self.rows.count_nonzero(axis=0) == 1)
        free[np.union1d(*products.nonzero())] = False
        if others or self.indicators or self.sets or not free.any():
            raise refusal
        t = int(free.argmax())
        price, kept = self.cost[t] / line[t], np.arange(line.size) != t
        side = (self.row_lower if (price > 0) == (sense == "min") else self.row_upper)[row]
        if not np.isfinite(side) or (
            self.quadratic is not None and t in np.union1d(*self.quadratic.nonzero())
        ):
            raise refusal
        quadratic = -price * products + (0 if self.quadratic is None else self.quadratic)
        rest, of_columns = (
            np.arange(self.row_lower.size) != row,
            ("lower", "upper", "integer", "binary", "semi"),
        )
        inner = replace(
            self,
            names=[name for j, name in enumerate(self.names) if j != t],
            cost=(self.cost - price * line)[kept],
            rows=self.rows[rest][:, kept],
            row_names=self.row_names and [*self.row_names[:row], *self.row_names[row + 1 :]],
            row_lower=self.row_lower[rest],
            row_upper=self.row_upper[rest],
            quadratic=quadratic[kept][:, kept],
            offset=self.offset + price * side,
            quadratic_rows={},
            **{name: getattr(self, name)[kept] for name in of_columns},
        ).problem(sense, tolerance)
        if inner._program._domains is not None:
            raise refusal
        value = _ObjectiveVariable(inner, t, line, products, side)
        return EncodedProblem(inner._program, self.names, value.encode, value.decode, kept)


@dataclass(frozen=True)
class _ObjectiveVariable:
    """The eliminated epigraph variable, whose value solves line·x + xᵀ·products·x = side."""

    others: Problem
    place: int
    line: Floats
    products: sparse.csr_array
    side: float

    def encode(self, x: np.ndarray) -> np.ndarray:
        return self.others._encoded(np.delete(x, self.place))

    def decode(self, bits: np.ndarray) -> Floats:
        x = np.insert(self.others._decoded(bits).astype(np.float64), self.place, 0)
        rest = self.side - self.line @ x - x @ self.products @ x
        x[self.place] = rest / self.line[self.place] + 0.0
        return x
