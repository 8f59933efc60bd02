"""Sums of products of literals, as a 0/1 program with a variable for each longer product."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from lef._encoded import EncodedProblem
from lef._errors import InputError
from lef._io.readers.model import Entries
from lef._problem import TOLERANCE, Problem

OBJECTIVE = -1  # in place of a row


class Polynomials:
    """A literal is a variable's number, counted from 1, and negative for its complement."""

    def __init__(self, names: Sequence[str], sense: str = "min", quadratic: bool = True) -> None:
        """`quadratic` keeps the objective's products of two, unless it also has longer ones."""
        self.names, self.sense, self._quadratic = names, sense, quadratic
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.linear = Entries()  # by row and literal, where 0 is the constant one
        self._products: dict[tuple[int, ...], int] = {}
        self._uses = Entries()  # by row and product

    def add(self, row: int, value: float, literals: Iterable[int]) -> None:
        """Add to a row, or to the objective, the product of these literals times `value`."""
        factors = set(literals)
        if len(factors) < 2:
            self.linear.add(row, sum(factors), value)
        elif len(set(map(abs, factors))) == len(factors):  # else it is zero
            product = self._products.setdefault(tuple(sorted(factors)), len(self._products))
            self._uses.add(row, product, value)

    def problem(self, sense: str | None, tolerance: float = TOLERANCE) -> Problem:
        n, m, sense = len(self.names), len(self.lower), sense or self.sense
        if not n:
            raise InputError("the model is empty: it has no variables")
        # Column 0 is the constant, and the last row the objective.
        rows, literals = np.asarray(self.linear.rows) % (m + 1), np.asarray(self.linear.columns)
        sums = _affine(rows, literals, np.asarray(self.linear.values), m + 1, n)
        places = np.asarray(self._uses.rows) % (m + 1), np.asarray(self._uses.columns)
        uses = sparse.csc_array((self._uses.values, places), shape=(m + 1, len(self._products)))
        products = list(self._products)
        sizes = np.array(list(map(len, products)), int)
        gain = uses[[m]].toarray().ravel()
        in_rows, objective, A = np.diff(uses[:m].indptr) > 0, sums[[m]].toarray().ravel(), None
        if self._quadratic and (sizes[gain != 0] == 2).all() and gain.any():
            kept = np.flatnonzero(gain)
            pairs = np.array([products[k] for k in kept])
            left, right = (
                _affine(np.arange(kept.size), pairs[:, side], value, kept.size, n)
                for side, value in enumerate((gain[kept], np.ones(kept.size)))
            )
            square = sparse.csr_array(left.T @ right)
            objective += (square[[0]] + square[:, [0]].T).toarray().ravel()
            objective[0] -= square[0, 0]
            A, gain = square[1:, 1:], 0 * gain

        needed = np.flatnonzero(in_rows | (gain != 0))
        literals = np.array([literal for k in needed for literal in products[k]], int)
        costly = gain[needed] * (1 if sense == "min" else -1) > 0
        held_up, held_down = in_rows[needed] | costly, in_rows[needed] | ~costly
        owner, sizes = np.repeat(np.arange(needed.size), sizes[needed]), sizes[needed]
        each = _affine(np.arange(owner.size), literals, np.ones(owner.size), owner.size, n)
        owned = sparse.eye_array(needed.size, format="csr")
        counted = sparse.csr_array(owned[owner].T @ each)
        whole = sparse.block_array(
            [
                [sums[:m], uses[:m][:, needed]],
                [-counted[held_up], owned[held_up]],  # a product is one if all its literals are,
                [each[held_down[owner]], -owned[owner[held_down[owner]]]],  # and only then
            ],
            format="csr",
        )
        lower = np.concatenate([self.lower, 1 - sizes[held_up], np.zeros(sizes[held_down].sum())])
        upper = np.concatenate([self.upper, np.full(lower.size - m, np.inf)])
        constant = whole[:, [0]].toarray().ravel()
        if A is not None:
            A.resize((n + needed.size,) * 2)
        b, bounds = np.append(objective[1:], gain[needed]), (lower - constant, upper - constant)
        if not needed.size:
            return Problem(b, A, whole[:, 1:], *bounds, sense, objective[0], names=self.names)
        return EncodedProblem(
            Problem(b, A, whole[:, 1:], *bounds, sense, objective[0]),
            self.names,
            partial(_with_products, counted, sizes),
        )


def _with_products(counted: sparse.csr_array, sizes: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.append(x, counted @ np.append(1.0, x) == sizes)


def _affine(
    rows: np.ndarray, literals: np.ndarray, values: np.ndarray, m: int, n: int
) -> sparse.csr_array:
    """Sums of literals as sums of the constant, in column 0, and of variables."""
    negated = literals < 0
    data = np.append(np.where(negated, -values, values), values[negated])
    places = np.append(rows, rows[negated]), np.append(abs(literals), 0 * literals[negated])
    return sparse.csr_array((data, np.array(places, np.int32)), shape=(m, n + 1))
