"""Lifted cover inequalities, which tighten the relaxation of rows with uneven coefficients."""

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._model.model import Model
from lef.kernels.cpu.search.covers import lift_covers

_MOST_ENTRIES = 100_000  # looked at in one round
_LARGEST_LIMIT = 255
_VIOLATION = 0.01


class Knapsacks:
    """Each side of the uneven rows, with its negative terms complemented."""

    def __init__(self, model: Model) -> None:
        smaller = np.abs(model.rows.data) < model.program.reach[model.row_of_entry]
        uneven = np.bincount(model.row_of_entry, smaller, model.m) > 0
        bounds = np.concatenate([model.upper, -model.lower])
        sides = np.flatnonzero(np.tile(uneven, 2) & (bounds < np.inf))
        rows, sign = sides % max(model.m, 1), np.where(sides < model.m, 1.0, -1.0)
        terms = model.rows[rows]
        self._n, self._column = model.n, terms.indices
        self._owner = np.repeat(np.arange(sides.size), np.diff(terms.indptr))
        self._weight, self._negative = np.abs(terms.data), sign[self._owner] * terms.data < 0
        # Twice the tolerance, so that the order of a sum cannot cut off a solution.
        slack = self._sums(self._weight * self._negative, sides.size) + 2 * model.tolerance[rows]
        self._capacity = bounds[sides] + slack

    def cuts(
        self, relaxed: Floats, rng: np.random.Generator
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Rows `cuts·x ≤ limits` that every solution meets and `relaxed` does not."""
        count = self._capacity.size
        level = np.abs(self._negative - relaxed[self._column])
        hopeful = self._sums(np.minimum(level, 1 - level), count) > _VIOLATION
        lengths = np.bincount(self._owner, minlength=count) * hopeful
        shuffled = rng.permutation(count)
        hopeful[shuffled[np.cumsum(lengths[shuffled]) > _MOST_ENTRIES]] = False
        at = np.flatnonzero(hopeful[self._owner])

        # No one order finds every cover, so each round favours heavy items to its own degree.
        doubt = (1 - level[at]).round(6) / self._weight[at] ** rng.random()
        at = at[np.lexsort((rng.random(at.size), doubt, level[at] < 1e-6, self._owner[at]))]
        owner, negative = self._owner[at], self._negative[at]
        start = np.concatenate([[0], np.cumsum(lengths * hopeful)])
        lifted, limit = np.empty(at.size, np.int64), np.empty(count, np.int64)
        scratch = np.empty(_LARGEST_LIMIT + 1)
        lift_covers(start, self._weight[at], level[at], self._capacity, lifted, limit, scratch)

        violated = np.bincount(owner, lifted * level[at], count) > limit + _VIOLATION
        kept = violated[owner] & (lifted > 0)
        terms = np.where(negative, -1.0, 1.0)[kept] * lifted[kept]
        places = (np.cumsum(violated) - 1)[owner[kept]], self._column[at[kept]]
        limits = (limit - np.bincount(owner, lifted * negative, count))[violated]
        return sparse.csr_array((terms, places), shape=(limits.size, self._n)), limits

    def _sums(self, values: np.ndarray, count: int) -> np.ndarray:
        return np.bincount(self._owner, values, count)
