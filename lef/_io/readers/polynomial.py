"""Sums of products of literals, as a 0/1 program with a variable for each longer product."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lef._arrays import Floats, Owned
from lef._encoded import EncodedProblem
from lef._errors import InputError
from lef._io.readers.model import Entries, extend
from lef._problem import TOLERANCE, Problem

OBJECTIVE = -1  # in place of a row
_CHUNK = 20_000  # products whose rows are built at a time, to bound the memory


class _Products(NamedTuple):
    literals: np.ndarray  # of one product after another
    sizes: np.ndarray

    def among(self, kept: np.ndarray) -> "_Products":
        return _Products(self.literals[np.repeat(kept, self.sizes)], self.sizes[kept])

    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(self.sizes.size, dtype=np.int32), self.sizes)

    def chunks(self) -> Iterator[tuple[slice, "_Products"]]:
        start = 0
        for first in range(0, self.sizes.size, _CHUNK):
            sizes = self.sizes[own := slice(first, first + _CHUNK)]
            yield own, _Products(self.literals[start : (start := start + sizes.sum())], sizes)

    def firsts(self) -> np.ndarray:
        """For each product, the first that has the same literals."""
        firsts = np.arange(self.sizes.size, dtype=np.int32)
        for size in np.unique(self.sizes).tolist():
            is_own = self.sizes == size
            table = self.literals[np.repeat(is_own, self.sizes)].reshape(-1, size)
            order = np.lexsort(table.T).astype(np.int32)
            table, own = table[order], firsts[is_own][order]
            is_new = np.append(True, (table[1:] != table[:-1]).any(axis=1))
            firsts[own] = own[is_new][np.cumsum(is_new, dtype=np.int32) - 1]
        return firsts


class _Rows:
    """A CSR matrix that grows by rows, and their sides."""

    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._values, self._indices, self._starts = array("d"), array("i"), array("i", [0])
        self.lower, self.upper = array("d"), array("d")

    def add(self, terms: Entries, lower: np.ndarray, upper: np.ndarray | float = np.inf) -> None:
        """Append rows. `terms` has literals for columns, counts rows from 0, and is emptied."""
        rows, constants = _affine(*terms.taken(), lower.size, self._columns)
        extend(self._starts, len(self._values) + rows.indptr[1:])
        extend(self._indices, rows.indices)
        extend(self._values, rows.data)
        extend(self.lower, lower - constants)
        extend(self.upper, upper - constants)

    def bound_below(self, products: _Products, numbers: np.ndarray) -> None:
        """Add y ≥ Σ literals − (size − 1), so that a product's y is one if all literals are."""
        terms = Entries()
        terms.extend(products.owners(), products.literals, -1.0)
        terms.extend(np.arange(numbers.size), numbers, 1.0)
        self.add(terms, 1 - products.sizes)

    def bound_above(self, products: _Products, numbers: np.ndarray) -> None:
        """Add y ≤ literal for each literal, so that a product's y is zero if any literal is."""
        terms, rows = Entries(), np.arange(products.literals.size)
        terms.extend(rows, products.literals, 1.0)
        terms.extend(rows, numbers[products.owners()], -1.0)
        self.add(terms, np.zeros(rows.size))

    def matrix(self) -> sparse.csr_array:
        parts = tuple(map(np.asarray, (self._values, self._indices, self._starts)))
        return sparse.csr_array(parts, (len(self.lower), self._columns))


class Polynomials:
    """A literal is a variable's number, counted from 1, and negative for its complement."""

    def __init__(self, names: Sequence[str], sense: str = "min", quadratic: bool = True) -> None:
        """`quadratic` keeps the objective's products of two, unless it also has longer ones."""
        self.names, self.sense, self.quadratic = names, sense, quadratic
        self.row_names: list[str] | None = None
        self.lower, self.upper = array("d"), array("d")
        self.linear, self._costs = Entries(), Entries()  # by row and literal; 0 is the constant one
        self._terms, self._literals = Entries(), array("i")  # each product's row, size and value

    def add(self, row: int, value: float, literals: Iterable[int]) -> None:
        """Add to a row, or to the objective, the product of these literals times `value`."""
        factors = set(literals)
        if len(factors) < 2:
            (self._costs if row == OBJECTIVE else self.linear).add(row, sum(factors), value)
        elif len(set(map(abs, factors))) == len(factors):  # else it is zero
            self._terms.add(row, len(factors), value)
            self._literals.extend(sorted(factors, key=abs))

    def add_costs(self, values: Floats, owners: np.ndarray, literals: np.ndarray) -> None:
        """Vectorised `add` for the objective. `owners` gives each literal's product."""
        order = np.lexsort((literals, abs(literals), owners))
        owners, literals = owners[order], literals[order]
        is_again = (np.diff(owners, prepend=-1) == 0) & (np.diff(abs(literals), prepend=0) == 0)
        is_zero = np.zeros(values.size, bool)
        is_zero[owners[is_again & (np.diff(literals, prepend=0) != 0)]] = True
        owners, literals = owners[~is_again], literals[~is_again]
        sizes = np.bincount(owners, minlength=values.size)
        is_short, is_long = (sizes < 2) & ~is_zero, (sizes > 1) & ~is_zero
        single = np.bincount(owners, literals, values.size)
        self._costs.extend(OBJECTIVE, single[is_short], values[is_short])
        self._terms.extend(OBJECTIVE, sizes[is_long], values[is_long])
        extend(self._literals, literals[is_long[owners]])

    def renumber(self, numbers: np.ndarray) -> None:
        """Variable k becomes `numbers[k]`."""
        for own in (self.linear.columns, self._costs.columns, self._literals):
            literals = np.asarray(own, np.int32)
            literals[:] = numbers[abs(literals)] * np.sign(literals)

    def problem(self, sense: str | None, tolerance: float = TOLERANCE) -> Problem:
        """Build the problem. This consumes the terms, so it can be called only once."""
        n, m, sense = len(self.names), len(self.lower), sense or self.sense
        if not n:
            raise InputError("the model is empty: it has no variables")
        products, pairs, rows = self._lifted(n, 1 if sense == "min" else -1)
        total = n + products.sizes.size
        if pairs is not None:
            pairs.resize((total, total))
        costs, offset = self._cost_vector(total)
        program = Problem(
            costs,
            None if pairs is None else Owned(pairs),
            Owned(rows.matrix()),
            np.asarray(rows.lower),
            np.asarray(rows.upper),
            sense,
            offset,
            names=self.names if total == n else None,
            row_names=self.row_names
            and [*self.row_names, *(f"r{i}" for i in range(m, len(rows.lower)))],
            tolerance=tolerance,
        )
        if total == n:
            return program
        return EncodedProblem(program, self.names, partial(_with_products, products))

    def _cost_vector(self, n: int) -> tuple[Floats, float]:
        """The objective's linear coefficients and its constant."""
        _, literals, values = self._costs.taken()
        costs = np.bincount(abs(literals), values * np.sign(literals), n + 1)[1:]
        return costs.astype(np.float64, copy=False), values[literals <= 0].sum()

    def _lifted(self, n: int, sign: int) -> tuple[_Products, sparse.csr_array | None, _Rows]:
        """The products that become variables, those that stay quadratic, and all the rows."""
        rows, sizes, values = self._terms.taken()
        products, self._literals = _Products(np.asarray(self._literals), sizes), array("i")
        firsts, is_cost, pairs = products.firsts(), rows == OBJECTIVE, None
        gain = np.bincount(firsts[is_cost], values[is_cost], sizes.size)
        rows, firsts, values = rows[~is_cost], firsts[~is_cost], values[~is_cost]
        if self.quadratic and (sizes[gain != 0] == 2).all() and gain.any():
            pairs = self._pairs(products.among(gain != 0), gain[gain != 0], n)
            gain[:] = 0
        in_rows = np.zeros(sizes.size, bool)
        in_rows[firsts] = True
        needed = in_rows | (gain != 0)
        self.linear.extend(rows, n + np.cumsum(needed, dtype=np.int32)[firsts], values)
        products, gain, in_rows = products.among(needed), gain[needed], in_rows[needed]
        numbers = np.arange(n + 1, n + 1 + gain.size, dtype=np.int32)
        self._costs.extend(OBJECTIVE, numbers, gain)
        needs_lower, needs_upper = in_rows | (sign * gain > 0), in_rows | (sign * gain <= 0)
        del sizes, is_cost, gain  # the rows need the memory
        built = _Rows(n + numbers.size)
        built.add(self.linear, np.asarray(self.lower), np.asarray(self.upper))
        for add_rows, is_needed in (
            (built.bound_below, needs_lower),
            (built.bound_above, needs_upper),
        ):
            for own, chunk in products.chunks():
                add_rows(chunk.among(is_needed[own]), numbers[own][is_needed[own]])
        return products, pairs, built

    def _pairs(self, products: _Products, gain: Floats, n: int) -> sparse.csr_array:
        """With l = [l < 0] + sign(l)·x, each has a constant, two linear terms and a product."""
        left, right = products.literals.reshape(-1, 2).T
        self._costs.add(OBJECTIVE, 0, -gain[(left < 0) & (right < 0)].sum())
        for own, other in ((left, right), (right, left)):
            self._costs.extend(OBJECTIVE, own[other < 0], gain[other < 0])
        values = gain * np.sign(left) * np.sign(right)
        return sparse.csr_array((values, (abs(left) - 1, abs(right) - 1)), (n, n))

    def add_lower_sides(self, lower: np.ndarray) -> None:
        """Append the sides of rows that have only a lower bound."""
        extend(self.lower, lower)
        extend(self.upper, np.broadcast_to(np.inf, lower.shape))


def _with_products(products: _Products, x: np.ndarray) -> np.ndarray:
    values = x[abs(products.literals) - 1]
    is_true = values == (products.literals > 0)
    starts = np.cumsum(products.sizes) - products.sizes
    return np.append(x, np.logical_and.reduceat(is_true, starts))


def _affine(
    rows: np.ndarray, literals: np.ndarray, values: Floats, m: int, n: int
) -> tuple[sparse.csr_array, Floats]:
    """Sums of literals as sums of variables, and constants. It overwrites its arguments."""
    constants, has_constant = np.zeros(m), literals <= 0
    np.add.at(constants, rows[has_constant], values[has_constant])
    values *= np.sign(literals).astype(np.int8)
    np.maximum(np.abs(literals, out=literals), 1, out=literals)
    literals -= 1
    return sparse.csr_array((values, (rows, literals)), shape=(m, n)), constants
