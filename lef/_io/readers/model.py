"""A model with named variables, as an LP or MPS file gives it, and its check for 0/1."""

from array import array
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._errors import InputError
from lef._io.readers.bounds import fixing_rows, is_binary
from lef._io.readers.fields import Fault, quoted
from lef._problem import Problem


class Entries:
    """The entries of a sparse matrix. Repeats add up."""

    def __init__(self) -> None:
        self.rows, self.columns, self.values = array("q"), array("q"), array("d")

    def __len__(self) -> int:
        return len(self.values)

    def add(self, row: int, column: int, value: float) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def extend(self, rows: np.ndarray, columns: np.ndarray, values: Floats) -> None:
        for own, more in ((self.rows, rows), (self.columns, columns), (self.values, values)):
            own.frombytes(more.astype(own.typecode).tobytes())

    def matrix(self, rows: int, columns: int) -> sparse.csr_array:
        places = np.asarray(self.rows, np.int32), np.asarray(self.columns, np.int32)
        return sparse.csr_array((np.asarray(self.values), places), shape=(rows, columns))


@dataclass
class Model:
    names: list[str]
    sense: str
    at: np.ndarray  # where the file last said something about each variable's kind
    cost: Floats
    lower: Floats
    upper: Floats
    integer: np.ndarray
    binary: np.ndarray  # whatever wider bounds they have
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    quadratic: sparse.csr_array | None = None
    offset: float = 0.0

    @staticmethod
    def of_columns(names: list[str], sense: str) -> "Model":
        """Continuous and not negative, with no costs and no rows."""
        n = len(names)
        cost, lower, upper = np.zeros(n), np.zeros(n), np.full(n, np.inf)
        kinds, rows = np.zeros((2, n), bool), (sparse.csr_array((0, n)), *np.empty((2, 0)))
        return Model(names, sense, np.zeros(n, np.int64), cost, lower, upper, *kinds, *rows)

    def problem(self, hint: str = "") -> Problem:
        """The 0/1 program. A variable that its bounds fix gets a row, after the file's own."""
        if not self.names:
            raise InputError(f"the model is empty: it has no variables{hint}")
        binary = self.binary | is_binary(self.lower, self.upper, self.integer)
        if not binary.all():
            j = int(binary.argmin())
            name = quoted(self.names[j])
            raise Fault(int(self.at[j]), f"variable {name} is {self._refusal(j)}{hint}")
        fixing = fixing_rows(self.lower, self.upper)
        return Problem(
            self.cost,
            self.quadratic,
            sparse.vstack([self.rows, fixing.A]),
            np.concatenate([self.row_lower, fixing.lb]),
            np.concatenate([self.row_upper, fixing.ub]),
            self.sense,
            self.offset,
            names=self.names,
        )

    def _refusal(self, j: int) -> str:
        span = f"from {self.lower[j]:g} to {self.upper[j]:g}"
        kind = f"a general integer, {span}" if self.integer[j] else "continuous"
        return f"{kind}; only binary variables are supported"
