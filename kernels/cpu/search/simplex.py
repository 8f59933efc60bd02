"""The dual simplex method for min cost·v with M·v = 0 and low ≤ v ≤ high, where M = [C | I].

Every bound is finite, so any basis becomes dual feasible once its nonbasic variables sit at the
right bounds: there is no phase 1, and bounds may change freely between solves. It uses dual
steepest-edge pricing and the bound-flipping ratio test.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import part
from lef.kernels.cpu.search.basis import (
    UPDATES,
    Etas,
    Scratch,
    factorise,
    replace,
    solve,
    solve_transposed,
)
from lef.kernels.cpu.search.program import Record, add_line, signed
from lef.kernels.layout import Csr

PAUSED, SOLVED, CUT_OFF, INFEASIBLE, FAILED = range(5)

_PRIMAL_TOLERANCE = 1e-7  # a smaller violation of a bound counts as feasible
_DUAL_TOLERANCE = 1e-10  # a smaller reduced cost counts as zero
_PIVOT_TOLERANCE = 1e-7  # a smaller entry of the pivot row cannot be the pivot


class Variables(NamedTuple):
    """An entry for each of the problem's variables, and then for each row's slack."""

    cost: np.ndarray
    perturbed_cost: np.ndarray  # the perturbed cost, against cycling
    low: np.ndarray
    high: np.ndarray
    value: np.ndarray
    reduced: np.ndarray
    certified: np.ndarray  # the reduced cost behind the last certified bound
    edge: np.ndarray  # the steepest-edge weight, while basic
    nonbasic: np.ndarray
    alpha: np.ndarray  # the pivot row
    ratio: np.ndarray


class Vectors(NamedTuple):
    """An entry for each row."""

    rho: np.ndarray  # the leaving row of the basis's inverse
    column: np.ndarray  # B⁻¹ times the entering column
    shift: np.ndarray  # the basic variables' change from bound flips


class Simplex(NamedTuple):
    rows: Csr
    columns: Csr
    variables: Variables
    vectors: Vectors
    basic: np.ndarray
    candidates: np.ndarray
    etas: Etas
    state: Record  # .objective, and .stale: whether bounds changed since the last pivot


@part
def iterate(lp: Simplex, scratch: Scratch, cutoff: float, work: int) -> int:
    """Pivot until the outcome is known or `lp.etas.state.work` reaches `work`."""
    v, basic, etas, counts = lp.variables, lp.basic, lp.etas, lp.etas.state
    low, high, value = v.low, v.high, v.value
    reduced, edge, alpha = v.reduced, v.edge, v.alpha
    rho, column, shift = lp.vectors
    m, total = basic.size, value.size
    while counts.work < work:
        if counts.updates >= UPDATES:
            if not factorise(etas, scratch, lp.rows, lp.columns, basic):
                return FAILED
            for j in range(total):
                v.nonbasic[j] = 1.0
            for i in range(m):
                v.nonbasic[basic[i]], rho[i] = 0.0, -v.perturbed_cost[basic[i]]
            solve_transposed(etas, rho)
            _price(lp, rho, v.perturbed_cost, 1.0, reduced)
            lp.state.stale = True
        if lp.state.stale:
            _recompute_primal(lp)
        if lp.state.objective > cutoff:
            return CUT_OFF

        row, steepest = -1, 0.0
        for i in range(m):
            j = basic[i]
            excess = max(low[j] - value[j], value[j] - high[j])
            if excess > _PRIMAL_TOLERANCE and excess * excess > steepest * edge[j]:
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
        step = v.ratio[entering] if alpha[entering] * reduced[entering] > 0 else 0.0
        for c in range(passed):
            j = lp.candidates[c]
            if v.ratio[j] < step:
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
        basic[row], v.nonbasic[entering], v.nonbasic[leaving] = entering, 0.0, 1.0
        replace(etas, row, column)
    return PAUSED


@part
def certified_bound(lp: Simplex, tolerance: np.ndarray, infeasible: bool) -> float:
    """A lower bound that holds whatever rounding did to the basis, since any multipliers give one.

    Leaves the matching reduced costs in `certified`. After INFEASIBLE the multipliers are those
    of the last pivot row, and the bound is +inf if they prove it, or else -inf.
    """
    v, duals = lp.variables, lp.vectors.rho
    n = v.cost.size - duals.size
    bound = size = 0.0
    for i in range(duals.size):
        duals[i] = -duals[i] if infeasible else v.reduced[n + i]
        bound -= abs(duals[i]) * tolerance[i]
    _price(lp, duals, v.cost, 0.0 if infeasible else 1.0, v.certified)
    for j in range(v.cost.size):
        term = min(v.certified[j] * v.low[j], v.certified[j] * v.high[j])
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
def _recompute_primal(lp: Simplex) -> None:
    """Put each nonbasic variable at its dual feasible bound, and recompute the basic ones."""
    v, shift = lp.variables, lp.vectors.shift
    for i in range(shift.size):
        shift[i] = 0.0
    objective = 0.0
    for j in range(v.cost.size):
        if v.nonbasic[j]:
            reduced = v.reduced[j]
            up = reduced < 0 if abs(reduced) > _DUAL_TOLERANCE else v.value[j] >= v.high[j]
            value = v.value[j] = v.high[j] if up else v.low[j]
            if value != 0:
                add_line(lp.columns, j, -value, shift)
                objective += reduced * value
    solve(lp.etas, shift)
    for i in range(shift.size):
        v.value[lp.basic[i]] = shift[i]
    lp.state.objective, lp.state.stale = objective, False
    lp.etas.state.work += 4 * v.cost.size


@part
def _ratio_test(lp: Simplex, excess: float) -> tuple[int, int]:
    """The entering variable, or -1; and how many of `candidates` may have been passed."""
    v, candidates = lp.variables, lp.candidates
    alpha, ratio, low, high = v.alpha, v.ratio, v.low, v.high
    count = 0
    for j in range(alpha.size):  # without branches, which would be unpredictable
        towards = alpha[j] * v.nonbasic[j] * (low[j] + high[j] - 2 * v.value[j])
        candidates[count] = j
        count += towards > _PIVOT_TOLERANCE * (high[j] - low[j])
    for c in range(count):
        j = candidates[c]
        ratio[j] = max(v.reduced[j] / alpha[j], 0.0)
    lp.etas.state.work += 8 * count

    # Weighted quickselect: the least ratio by which flips alone would make the row feasible.
    first, last, enough = 0, count, -1
    while first < last:
        split = ratio[candidates[(first + last) // 2]]
        if first == 0:  # usually only a few are passed, so guess low
            for c in range(0, last, 8):
                split = min(split, ratio[candidates[c]])
        tied, middle, repaired = first, first, 0.0
        for c in range(first, last):
            j = candidates[c]
            if ratio[j] <= split:
                candidates[c], candidates[middle] = candidates[middle], j
                if ratio[j] < split:
                    candidates[middle], candidates[tied] = candidates[tied], j
                    tied += 1
                middle += 1
                repaired += abs(alpha[j]) * (high[j] - low[j])
        if repaired < excess - 0.5 * _PRIMAL_TOLERANCE:
            first, excess = middle, excess - repaired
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
