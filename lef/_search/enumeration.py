"""Tiny problems, solved by trying every point."""

from collections.abc import Callable

import numpy as np

from lef._arrays import Bits
from lef._incumbent import Incumbent
from lef._search.model import Model

_MOST_VARIABLES = 14
_ROWS_AT_ONCE = 32


def is_tiny(variables: int) -> bool:
    return variables <= _MOST_VARIABLES


def settle_if_tiny(
    model: Model, incumbent: Incumbent, outward: Callable[[Bits], Bits] = np.copy
) -> bool:
    """Whether the incumbent now holds the optimum, or the proof that there is no solution."""
    if not is_tiny(model.n):
        return False
    points = (np.arange(2**model.n) >> np.arange(model.n)[:, None] & 1).astype(np.float64)
    for first in range(0, model.lower.size, _ROWS_AT_ONCE):
        if incumbent.expired():
            return False
        block = slice(first, first + _ROWS_AT_ONCE)
        activity = (model.rows[block] @ points).T
        excess = np.maximum(model.lower[block] - activity, activity - model.upper[block])
        points = points[:, (excess <= model.tolerance[block]).all(axis=1)]
    if points.shape[1]:
        costs = ((model.cost[:, None] + 0.5 * (model.pairs @ points)) * points).sum(axis=0)
        incumbent.offer(outward(points[:, costs.argmin()].astype(np.uint8)))
    incumbent.proved = True
    return True
