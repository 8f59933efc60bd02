"""Tiny binary models, solved by trying every point."""

import numpy as np

from lef._model.restriction import Reduction
from lef._search.operator import ModelOperator
from lef._search.state import SearchState

MOST_VARIABLES = 14
_SHARE = 1000  # of the effort, so that it goes first
_ROWS_AT_ONCE = 32


class Enumeration(ModelOperator):
    name, is_parallel, is_specialist = "enumeration", False, True

    def share(self) -> float:
        return _SHARE * (self.model.n <= MOST_VARIABLES and self.model.is_binary)

    def search(self) -> float:
        settle(self.state, Reduction.unchanged(self.model))
        return 2.0**self.model.n * self.model.size


def settle(state: SearchState, tiny: Reduction) -> None:
    """Enumerate `tiny`, and give the state the optimum, or the proof that there is no solution."""
    model = tiny.model
    points = (np.arange(2**model.n) >> np.arange(model.n)[:, None] & 1).astype(np.float64)
    for first in range(0, model.m, _ROWS_AT_ONCE):
        if state.deadline.expired():
            return
        block = slice(first, first + _ROWS_AT_ONCE)
        activity = (model.rows[block] @ points).T
        excess = np.maximum(model.lower[block] - activity, activity - model.upper[block])
        points = points[:, (excess <= model.tolerance[block]).all(axis=1)]
    if points.shape[1]:
        costs = ((model.cost[:, None] + 0.5 * (model.pairs @ points)) * points).sum(axis=0)
        state.offer(tiny.lift(points[:, costs.argmin()].astype(np.uint8)))
    state.prove()
