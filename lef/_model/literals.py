"""Rows as limits on the weight of true literals. Literal 2j + v is true where x[j] = v."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lef._arrays import Floats, row_sizes
from lef._model.model import Model

_MOST_PAIRS = 3e6  # distinct pairs of literals, in the rows that allow one literal
_MOST_REPEATED = 3e7  # the same, counted once for each row
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Literals:
    rows: sparse.csr_array  # of positive weights; each row can be broken
    limit: Floats

    @staticmethod
    def of(model: Model) -> "Literals":
        capped, floored = model.upper < np.inf, model.lower > -np.inf
        rows, shift = weights_of(sparse.vstack([model.rows[capped], -model.rows[floored]], "csr"))
        sides = (model.upper + model.tolerance)[capped], (model.tolerance - model.lower)[floored]
        limit = np.concatenate(sides) + shift + _ROUNDING
        breakable = rows.sum(axis=1) > limit
        return Literals(rows[breakable], limit[breakable])

    @cached_property
    def is_clause(self) -> np.ndarray:
        """Whether a row is broken only by all of its literals together, of two or more."""
        lengths = np.diff(self.rows.indptr)
        return (self.rows.sum(axis=1) - self._lightest <= self.limit) & (lengths > 1)

    @cached_property
    def allows_one(self) -> np.ndarray:
        return (2 * self._lightest > self.limit) & (row_sizes(self.rows) <= self.limit)

    @cached_property
    def are_clauses(self) -> bool:
        """Whether all are, with a clause for each pair in a row that allows one."""
        pairs = (np.diff(self.rows.indptr)[~self.is_clause].astype(float) ** 2).sum()
        units = np.diff(self.rows.indptr) == 1
        few = pairs <= _MOST_REPEATED and min(pairs, self.rows.shape[1] ** 2 / 4) <= _MOST_PAIRS
        return bool(few and (self.is_clause | self.allows_one | units).all())

    def clauses(self) -> sparse.csr_array:
        """Those rows, as the literals of which one must be true."""
        return _negated(self.rows[self.is_clause])

    def all_as_clauses(self) -> sparse.csr_array | None:
        if not self.are_clauses or (np.diff(self.rows.indptr) == 1).any():
            return None
        exclusive = self.rows[~self.is_clause].astype(bool)
        together = sparse.triu(exclusive.T @ exclusive, 1, "coo")
        ends = np.stack([together.row, together.col], axis=1).ravel()
        entries = np.ones(ends.size), ends, np.arange(0, ends.size + 1, 2)
        rows = sparse.csr_array(entries, (together.nnz, self.rows.shape[1]))
        return sparse.vstack([self.clauses(), _negated(rows)], "csr")

    @cached_property
    def _lightest(self) -> Floats:
        inverse = self.rows.copy()
        inverse.data = 1 / inverse.data
        return 1 / np.maximum(row_sizes(inverse), 1e-300)


def weights_of(rows: sparse.csr_array) -> tuple[sparse.csr_array, Floats]:
    """Weights of literals, and by how much their sums exceed the rows'."""
    literals = 2 * rows.indices + (rows.data > 0)
    weights = sparse.csr_array(
        (abs(rows.data), literals, rows.indptr), (rows.shape[0], 2 * rows.shape[1])
    )
    return weights, 0.5 * (weights.sum(axis=1) - rows.sum(axis=1))


def _negated(rows: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((rows.data, rows.indices ^ 1, rows.indptr), rows.shape)
