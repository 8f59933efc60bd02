"""The dual simplex method for min cost·v with M·v = 0 and low ≤ v ≤ high, where M = [C | I].

Every bound is finite, so any basis becomes dual feasible once its other variables sit at the
right ends: there is no first phase, and bounds may change freely between solves. Leaving rows
are chosen by steepest edge, and the ratio test flips the variables that it passes.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.basis import (
    UPDATES,
    Etas,
    Scratch,
    factorise,
    replace,
    solve,
    solve_transposed,
)
from lef.kernels.cpu.program import Lines, Record, add_line, part, signed

PAUSED, SOLVED, CUT_OFF, INFEASIBLE, FAILED = range(5)

# The rows of `Simplex.variables`...
PROPERTIES = 11
COST, SHAKEN, LOW, HIGH, VALUE, REDUCED, CERTIFIED, EDGE, NONBASIC, _ALPHA, _RATIO = range(
    PROPERTIES
)
# ...and of `Simplex.vectors`. Few arrays make for short argument lists and a quick compilation.
_RHO, _COLUMN, _SHIFT = range(3)

_PRIMAL, _DUAL, _PIVOT = 1e-7, 1e-10, 1e-7


class Simplex(NamedTuple):
    rows: Lines
    columns: Lines
    variables: np.ndarray  # SHAKEN is COST with noise, against cycling
    vectors: np.ndarray
    basic: np.ndarray
    candidates: np.ndarray
    etas: Etas
    state: Record  # .objective, and .stale: whether bounds changed since the last pivot


@part
def iterate(lp: Simplex, scratch: Scratch, cutoff: float, work: int) -> int:
    """Pivot until the outcome is known or `lp.etas.state.work` reaches `work`."""
    v, basic, etas, counts = lp.variables, lp.basic, lp.etas, lp.etas.state
    low, high, value = v[LOW], v[HIGH], v[VALUE]
    reduced, edge, alpha = v[REDUCED], v[EDGE], v[_ALPHA]
    rho, column, shift = lp.vectors[_RHO], lp.vectors[_COLUMN], lp.vectors[_SHIFT]
    m, total = basic.size, value.size
    while counts.work < work:
        if counts.updates >= UPDATES:
            if not factorise(etas, scratch, lp.rows, lp.columns, basic):
                return FAILED
            for j in range(total):
                v[NONBASIC, j] = 1.0
            for i in range(m):
                v[NONBASIC, basic[i]], rho[i] = 0.0, -v[SHAKEN, basic[i]]
            solve_transposed(etas, rho)
            _price(lp, rho, v[SHAKEN], 1.0, reduced)
            lp.state.stale = True
        if lp.state.stale:
            _settle(lp)
        if lp.state.objective > cutoff:
            return CUT_OFF

        row, steepest = -1, 0.0
        for i in range(m):
            j = basic[i]
            excess = max(low[j] - value[j], value[j] - high[j])
            if excess > _PRIMAL and excess * excess > steepest * edge[j]:
                row, steepest = i, excess * excess / edge[j]
            rho[i] = column[i] = shift[i] = 0.0
        if row < 0:
            return SOLVED
        leaving = basic[row]
        side = 1.0 if value[leaving] > high[leaving] else -1.0
        target = high[leaving] if side > 0 else low[leaving]
        rho[row] = side
        solve_transposed(etas, rho)
        _price(lp, rho, alpha, 0.0, alpha)
        entering, passed = _ratio_test(lp, abs(value[leaving] - target))
        counts.work += 200 + 10 * m + 2 * total
        if entering < 0:
            return INFEASIBLE

        add_line(lp.columns, entering, 1.0, column)
        solve(etas, column)
        pivot = column[row]
        if not abs(side * pivot - alpha[entering]) < 1e-6 * abs(pivot):
            if counts.updates == 0:
                return FAILED
            counts.updates = UPDATES
            continue
        step = v[_RATIO, entering] if alpha[entering] * reduced[entering] > 0 else 0.0
        for c in range(passed):
            j = lp.candidates[c]
            if v[_RATIO, j] < step:
                end = high[j] if value[j] == low[j] else low[j]
                add_line(lp.columns, j, end - value[j], shift)
                lp.state.objective += reduced[j] * (end - value[j])
                value[j] = end
        solve(etas, shift)
        move = (value[leaving] - shift[row] - target) / pivot
        lp.state.objective += reduced[entering] * move
        for j in range(total):
            reduced[j] -= step * alpha[j]
        length = 0.0
        for i in range(m):
            length += rho[i] * rho[i]
        solve(etas, rho)
        for i in range(m):
            j, share = basic[i], column[i] / pivot
            value[j] -= shift[i] + move * column[i]
            edge[j] = max(edge[j] + share * (share * length - 2 * side * rho[i]), 1e-4)
        value[entering] += move
        value[leaving], reduced[entering], edge[entering] = target, 0.0, length / pivot**2
        basic[row], v[NONBASIC, entering], v[NONBASIC, leaving] = entering, 0.0, 1.0
        replace(etas, row, column)
    return PAUSED


@part
def certified_bound(lp: Simplex, tolerance: np.ndarray, infeasible: bool) -> float:
    """A lower bound that holds whatever rounding did to the basis, since any multipliers give one.

    Leaves the matching reduced costs in CERTIFIED. After INFEASIBLE the multipliers are those
    of the last pivot row, and the bound is +inf if they prove it, or else -inf.
    """
    v, duals = lp.variables, lp.vectors[_RHO]
    n = v.shape[1] - duals.size
    bound = size = 0.0
    for i in range(duals.size):
        duals[i] = -duals[i] if infeasible else v[REDUCED, n + i]
        bound -= abs(duals[i]) * tolerance[i]
    _price(lp, duals, v[COST], 0.0 if infeasible else 1.0, v[CERTIFIED])
    for j in range(v.shape[1]):
        term = min(v[CERTIFIED, j] * v[LOW, j], v[CERTIFIED, j] * v[HIGH, j])
        bound += term
        size += abs(term)
    bound -= 1e-14 * size
    if infeasible:
        return np.inf if bound > 1e-10 else -np.inf
    return bound


@part
def _price(lp: Simplex, duals: np.ndarray, base: np.ndarray, kept: float, out: np.ndarray) -> None:
    """out ← kept·base + Mᵀ·duals."""
    for j in range(out.size):
        out[j] = kept * base[j]
    for i in range(duals.size):
        if duals[i] != 0:
            add_line(lp.rows, i, duals[i], out)
            lp.etas.state.work += lp.rows.start[i + 1] - lp.rows.start[i]


@part
def _settle(lp: Simplex) -> None:
    """Move each nonbasic variable to the end that its reduced cost asks for; the rest follow."""
    v, shift = lp.variables, lp.vectors[_SHIFT]
    for i in range(shift.size):
        shift[i] = 0.0
    objective = 0.0
    for j in range(v.shape[1]):
        if v[NONBASIC, j]:
            reduced = v[REDUCED, j]
            up = reduced < 0 if abs(reduced) > _DUAL else v[VALUE, j] >= v[HIGH, j]
            value = v[VALUE, j] = v[HIGH, j] if up else v[LOW, j]
            if value != 0:
                add_line(lp.columns, j, -value, shift)
                objective += reduced * value
    solve(lp.etas, shift)
    for i in range(shift.size):
        v[VALUE, lp.basic[i]] = shift[i]
    lp.state.objective, lp.state.stale = objective, False
    lp.etas.state.work += 4 * v.shape[1]


@part
def _ratio_test(lp: Simplex, excess: float) -> tuple[int, int]:
    """The entering variable, or -1; and how many of `candidates` may have been passed."""
    v, candidates = lp.variables, lp.candidates
    alpha, ratio, low, high = v[_ALPHA], v[_RATIO], v[LOW], v[HIGH]
    count = 0
    for j in range(alpha.size):  # without branches, which would be unpredictable
        towards = alpha[j] * v[NONBASIC, j] * (low[j] + high[j] - 2 * v[VALUE, j])
        candidates[count] = j
        count += towards > _PIVOT * (high[j] - low[j])
    for c in range(count):
        j = candidates[c]
        ratio[j] = max(v[REDUCED, j] / alpha[j], 0.0)
    lp.etas.state.work += 8 * count

    # Weighted quickselect: the least ratio by which flips alone would mend the row.
    first, last, enough = 0, count, -1
    while first < last:
        split = ratio[candidates[(first + last) // 2]]
        if first == 0:  # usually only a few are passed, so guess low
            for c in range(0, last, 8):
                split = min(split, ratio[candidates[c]])
        tied, middle, mended = first, first, 0.0
        for c in range(first, last):
            j = candidates[c]
            if ratio[j] <= split:
                candidates[c], candidates[middle] = candidates[middle], j
                if ratio[j] < split:
                    candidates[middle], candidates[tied] = candidates[tied], j
                    tied += 1
                middle += 1
                mended += abs(alpha[j]) * (high[j] - low[j])
        if mended < excess - 0.5 * _PRIMAL:
            first, excess = middle, excess - mended
        else:
            enough, last = middle, tied
    largest, entering = 0.0, -1
    for c in range(enough):
        largest = max(largest, abs(alpha[candidates[c]]))
    for c in range(enough):
        j = signed(candidates[c])
        if abs(alpha[j]) >= 0.02 * largest and (entering < 0 or ratio[j] > ratio[entering]):
            entering = j
    return entering, enough
