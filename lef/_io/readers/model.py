"""A model with named variables, as an LP or MPS file builds it up, and its check for 0/1."""

import math
from array import array
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lef._errors import InputError
from lef._io.readers.bounds import fixing_rows, is_binary
from lef._io.readers.fields import Fault, quoted
from lef._problem import Problem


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
        if not self.variables:
            raise InputError(f"the model is empty: it has no variables{hint}")
        variables, n = self.variables.values(), len(self.variables)
        lower = np.array([variable.lower for variable in variables])
        upper = np.array([variable.upper for variable in variables])
        integer = np.array([variable.integer for variable in variables], bool)
        bounded = is_binary(lower, upper, integer)
        for (name, variable), within in zip(self.variables.items(), bounded, strict=True):
            if not (variable.binary or within):
                raise Fault(variable.at, f"variable {quoted(name)} is {_refusal(variable)}{hint}")
        fixing = fixing_rows(lower, upper)
        return Problem(
            [variable.cost for variable in variables],
            self.quadratic.matrix(n, n) if self.quadratic else None,
            sparse.vstack([self.constraints.matrix(len(self.lower), n), fixing.A]),
            np.concatenate([self.lower, fixing.lb]),
            np.concatenate([self.upper, fixing.ub]),
            self.sense,
            self.offset,
            names=list(self.variables),
        )


def _refusal(variable: Variable) -> str:
    span = f"from {variable.lower:g} to {variable.upper:g}"
    kind = f"a general integer, {span}" if variable.integer else "continuous"
    return f"{kind}; only binary variables are supported"
