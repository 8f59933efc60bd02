"""Lifted cover inequalities, which tighten the relaxation of rows with uneven coefficients."""

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._search.model import Model

_MOST_ROWS = 200  # looked at in one round
_VIOLATION = 0.02


def cover_cuts(model: Model, relaxed: Floats) -> tuple[sparse.csr_array, Floats] | None:
    """Rows `cuts·x ≤ limits` that every solution meets and `relaxed` does not, if any are found."""
    rows, row = model.rows, model.row_of_entry
    uneven = np.bincount(row, np.abs(rows.data) < model.program.reach[row], model.m) > 0
    doubt = np.bincount(row, np.minimum(relaxed, 1 - relaxed)[rows.indices], model.m)
    activity = rows @ relaxed
    slack = np.minimum(model.upper - activity, activity - model.lower)
    hopeful = np.flatnonzero(uneven & (doubt > _VIOLATION) & (slack < 0.3 * model.program.reach))
    columns, values, limits = [], [], []
    for i in hopeful[np.argsort(-doubt[hopeful])[:_MOST_ROWS]]:
        span = slice(rows.indptr[i], rows.indptr[i + 1])
        at = rows.indices[span]
        for sign, bound in ((1, model.upper[i]), (-1, -model.lower[i])):
            if bound == np.inf:
                continue
            # With the negative terms complemented, the row is a knapsack.
            a = sign * rows.data[span]
            negative = a < 0
            level = np.where(negative, 1 - relaxed[at], relaxed[at])
            capacity = bound - a[negative].sum() + model.tolerance[i]
            lifted, limit = _lifted_cover(np.abs(a), capacity, level)
            if (lifted * level).sum() > limit + _VIOLATION:
                columns.append(at[lifted > 0])
                values.append(np.where(negative, -lifted, lifted)[lifted > 0])
                limits.append(limit - lifted[negative].sum())
    if not limits:
        return None
    entries = np.concatenate(values), np.concatenate(columns), np.cumsum([0, *map(len, columns)])
    return sparse.csr_array(entries, shape=(len(limits), model.n)), np.array(limits)


def _lifted_cover(weight: Floats, capacity: float, level: Floats) -> tuple[Floats, float]:
    """Nearly chosen items that cannot all fit, lifted as by Letchford and Souli (2019)."""
    order = np.lexsort((-weight, -level.round(9)))
    totals = np.cumsum(weight[order])
    count = int(np.searchsorted(totals, capacity, side="right")) + 1
    if count > weight.size or capacity <= 0:
        return np.zeros(weight.size), 0.0
    cover, excess = order[:count], totals[count - 1] - capacity
    needed = np.ones(count, bool)
    for k in np.flatnonzero(weight[cover] < excess)[::-1]:
        if weight[cover[k]] < excess:
            excess -= weight[cover[k]]
            needed[k] = False
    cover = cover[needed]
    # Cap the cover's weights so that they just fill the knapsack. An item that outweighs the
    # h heaviest of those then counts for h of them.
    falling = np.sort(weight[cover])[::-1]
    cap = ((np.cumsum(falling) - excess) / np.arange(1, cover.size + 1)).max() * (1 + 1e-12)
    lifted = np.searchsorted(np.cumsum(np.minimum(falling, cap)), weight)
    lifted[cover] = np.maximum(lifted[cover], 1)
    return lifted.astype(np.float64), cover.size - 1.0
