"""What is left of a linear model once some variables are fixed, made smaller and tighter."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats
from lef._search.model import Model, row_scales

_ROUNDS = 8
_FINE = 2.0**24  # makes whole coefficients whole again, after a row's scaling


@dataclass(frozen=True)
class Reduction:
    model: Model
    free: np.ndarray  # the original index of each of the model's variables
    fixed: Bits  # the other variables' values, with zeros for the free ones
    offset: float

    def expand(self, x: Bits) -> Bits:
        whole = self.fixed.copy()
        whole[self.free] = x
        return whole


def reduce(model: Model, x: Bits, free: np.ndarray) -> Reduction | None:
    """The model with the values of `x` outside the mask `free`, or None if no point meets it.

    An optimal point always survives, though not every feasible one.
    """
    m, n, tolerance = model.m, model.n, model.tolerance
    free, ones = free.copy(), x.astype(bool) & ~free
    used = model.rows @ ones.astype(np.float64)
    lower, upper = model.lower - used, model.upper - used
    kept = np.flatnonzero(free[model.rows.indices])
    row, column, value = model.row_of_entry[kept], model.rows.indices[kept], model.rows.data[kept]
    for rounds_left in range(_ROUNDS, -1, -1):
        most = np.bincount(row, np.maximum(value, 0), m)
        least = np.bincount(row, value, m) - most
        rise, fall = upper - least + tolerance, most - lower + tolerance
        if m and min(rise.min(), fall.min()) < 0:
            return None
        upper[most <= upper + 0.5 * tolerance] = np.inf
        lower[least >= lower - 0.5 * tolerance] = -np.inf
        capped, floored = upper < np.inf, lower > -np.inf
        if not rounds_left:
            break

        # A variable goes down if a row forces it to, or if neither a row nor its cost objects.
        positive, size = value > 0, np.abs(value)
        forced, held = np.zeros((2, n), bool), np.stack([model.cost > 0, model.cost < 0])[::-1]
        for room, bounded, wanted in ((rise, capped, ~positive), (fall, floored, positive)):
            hit = np.flatnonzero(size > room[row])
            forced[wanted[hit].astype(int), column[hit]] = True
            hit = np.flatnonzero(bounded[row])
            held[1 - wanted[hit], column[hit]] = True
        if (forced[0] & forced[1]).any():
            return None
        down = free & ~forced[1] & (forced[0] | ~held[0])
        up = free & ~down & (forced[1] | ~held[1])
        if not (down.any() or up.any()):
            break
        free &= ~(down | up)
        ones |= up
        used = np.bincount(row, value * up[column], m)
        lower, upper = lower - used, upper - used
        kept = np.flatnonzero(free[column] & (capped | floored)[row])
        row, column, value = row[kept], column[kept], value[kept]

    lower, upper = _on_lattice(row, value, lower, upper, tolerance)
    if (lower > upper + 2 * tolerance).any():
        return None

    # In a one-sided row, no coefficient need be larger than the most that the row can miss by.
    miss = np.where(capped & floored, np.inf, np.maximum(most - upper, lower - least))
    needed = capped | floored
    kept = np.flatnonzero(needed[row])
    row, column, value = row[kept], column[kept], value[kept]
    cut = value - np.clip(value, -miss[row], miss[row])
    upper -= np.bincount(row, np.maximum(cut, 0), m)
    lower -= np.bincount(row, np.minimum(cut, 0), m)
    value = value - cut

    scale, variables = row_scales(row, value, m), np.flatnonzero(free)
    starts = np.concatenate([[0], np.cumsum(np.bincount(row, minlength=m)[needed])])
    entries = value * scale[row], (np.cumsum(free) - 1)[column], starts
    rows = sparse.csr_array(entries, shape=(starts.size - 1, variables.size))
    bounds = ((scale * bound)[needed] for bound in (lower, upper, tolerance))
    smaller = Model(model.cost[variables], sparse.csr_array((variables.size,) * 2), rows, *bounds)
    return Reduction(smaller, variables, ones.astype(np.uint8), float(model.cost[ones].sum()))


def _on_lattice(
    row: np.ndarray, value: Floats, lower: Floats, upper: Floats, tolerance: Floats
) -> tuple[Floats, Floats]:
    """The bounds, moved in to multiples of the coefficients' common divisor where there is one."""
    fine = value * _FINE
    whole = np.bincount(row, (fine != np.rint(fine)) | (np.abs(fine) > 2**50), lower.size) == 0
    firsts = np.flatnonzero(np.diff(row, prepend=-1))
    divisor = np.zeros(lower.size)
    divisor[row[firsts]] = np.gcd.reduceat(np.abs(fine * whole[row]).astype(np.int64), firsts)
    on, step = divisor > 0, np.maximum(divisor, 1) / _FINE
    return (
        np.where(on, step * np.ceil((lower - 2 * tolerance) / step), lower),
        np.where(on, step * np.floor((upper + 2 * tolerance) / step), upper),
    )
