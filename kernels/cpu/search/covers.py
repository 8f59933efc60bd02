"""Cover inequalities of knapsacks, lifted in the sequence of Gu, Nemhauser and Savelsbergh."""

import numpy as np

from lef.kernels.cpu.jit import kernel, part

_WHOLE = 1e-6
_WAITING = -1


@kernel()
def lift_covers(
    start: np.ndarray,
    weight: np.ndarray,
    level: np.ndarray,
    capacity: np.ndarray,
    lifted: np.ndarray,
    limit: np.ndarray,
    lightest: np.ndarray,
) -> None:
    """For each knapsack, an inequality lifted·x ≤ limit that `level` may violate.

    Its items come in the order in which they join the cover, those at a level of one first.
    `lightest` is scratch, and an inequality whose terms outgrow it is left as 0 ≤ 0.
    """
    for i in range(capacity.size):
        span = slice(start[i], start[i + 1])
        limit[i] = _lift(weight[span], level[span], capacity[i], lifted[span], lightest)
        if limit[i] < 0:
            limit[i] = 0
            for k in range(start[i], start[i + 1]):
                lifted[k] = 0


@part
def _lift(
    weight: np.ndarray, level: np.ndarray, capacity: float, lifted: np.ndarray, lightest: np.ndarray
) -> int:
    """The limit, or -1. `lightest[z]` is the least weight at which the terms so far reach z."""
    ones, cover, room, excess = 0, 0, capacity, -capacity
    for k in range(weight.size):
        lifted[k] = _WAITING
        if excess <= 0:
            cover, excess = k + 1, excess + weight[k]
            if level[k] > 1 - _WHOLE:
                ones, room = k + 1, room - weight[k]
    if excess <= 0 or room < 0:
        return -1

    top, lightest[0] = 0, 0.0
    for k in range(cover - 1, ones - 1, -1):
        if weight[k] < excess:  # it is a cover without this item
            excess -= weight[k]
        elif top >= 0:
            lifted[k] = 1
            top = _add(lightest, top, lifted[k], weight[k], capacity)
    limit = _most(lightest, top, room)

    # The fractional items gain most from going first. Then the ones are let go, and last the rest.
    for stage in range(3):
        for k in range(weight.size):
            if top < 0:
                return -1
            if lifted[k] != _WAITING or (k < ones) != (stage == 1):
                continue
            if stage == 1:
                room += weight[k]
                lifted[k] = _most(lightest, top, room) - limit
                limit += lifted[k]
            elif stage == 2 or (level[k] > _WHOLE and weight[k] <= room):
                lifted[k] = limit - _most(lightest, top, room - weight[k])
            if lifted[k] > 0:
                top = _add(lightest, top, lifted[k], weight[k], capacity)
    return limit


@part
def _most(lightest: np.ndarray, top: int, room: float) -> int:
    while top > 0 and lightest[top] > room:
        top -= 1
    return top


@part
def _add(lightest: np.ndarray, top: int, term: int, weight: float, capacity: float) -> int:
    """Enter an item in the table. Returns its new top, or -1 if it is full."""
    if top + term >= lightest.size:
        return -1
    for z in range(top + term, 0, -1):
        with_item = lightest[max(z - term, 0)] + weight
        lightest[z] = with_item if z > top else min(lightest[z], with_item)
    return _most(lightest, top + term, capacity)
