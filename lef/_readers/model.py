"""A model with named variables, as an LP or MPS file builds it up, and its check for 0/1."""

import math
from array import array
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lef._problem import Problem
from lef._readers.fields import Fault, quoted

_ROUNDING = 1e-9  # an integer's bound of 0.9999999999 means 1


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

    def matrix(self, rows: int, columns: int) -> sparse.csr_array:
        places = np.asarray(self.rows), np.asarray(self.columns)
        return sparse.csr_array((np.asarray(self.values), places), shape=(rows, columns))


@dataclass(slots=True)
class Variable:
    index: int
    at: int  # where the file last said something about its kind
    cost: float = 0.0
    lower: float = 0.0
    upper: float = math.inf
    integer: bool = False
    binary: bool = False  # whatever wider bounds it has


class Model:
    def __init__(self) -> None:
        self.sense = "min"
        self.offset = 0.0
        self.variables: dict[str, Variable] = {}  # in order of first appearance
        self.quadratic = Entries()
        self.constraints = Entries()
        self.lower: list[float] = []
        self.upper: list[float] = []

    def variable(self, name: str, at: int) -> Variable:
        """The variable of that name, new if need be."""
        if (known := self.variables.get(name)) is None:
            known = self.variables[name] = Variable(len(self.variables), at)
        return known

    def add_row(self, lower: float, upper: float) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        return len(self.lower) - 1

    def problem(self, hint: str = "") -> Problem:
        """The 0/1 program. A variable that its bounds fix gets a row, after the file's own."""
        for name, variable in self.variables.items():
            lower, upper = _binary_bounds(name, variable, hint)
            if lower > 0 or upper < 1:
                row = self.add_row(
                    lower if lower > 0 else -math.inf, upper if upper < 1 else math.inf
                )
                self.constraints.add(row, variable.index, 1.0)
        n = len(self.variables)
        return Problem(
            [variable.cost for variable in self.variables.values()],
            self.quadratic.matrix(n, n) if self.quadratic else None,
            self.constraints.matrix(len(self.lower), n),
            self.lower,
            self.upper,
            self.sense,
            self.offset,
            names=list(self.variables),
        )


def _binary_bounds(name: str, variable: Variable, hint: str) -> tuple[int, int]:
    lower = math.ceil(min(max(variable.lower, -1), 2) - _ROUNDING)
    upper = math.floor(min(max(variable.upper, -1), 2) + _ROUNDING)
    # Modelling tools carry the objective's constant on a continuous variable fixed to 1.
    fixed = variable.lower == variable.upper and variable.lower in (0, 1)
    if variable.binary or fixed or (variable.integer and lower >= 0 and upper <= 1):
        return lower, upper
    kind = "continuous"
    if variable.integer:
        kind = f"a general integer, from {variable.lower:g} to {variable.upper:g}"
    message = f"variable {quoted(name)} is {kind}; only binary variables are supported{hint}"
    raise Fault(variable.at, message)
