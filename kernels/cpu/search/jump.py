"""Weighting local search for variables of any kind, in the manner of Local-MIP.

A move sets one variable so that one row is just met. The objective is the last row, and its upper
side is kept below the best cost, so that any point that meets every row is a better solution.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, part
from lef.kernels.cpu.search.program import Record, record, signed
from lef.kernels.cpu.search.subset import Subset, include, new_subset
from lef.kernels.cpu.xorshift import below, step
from lef.kernels.layout import Csr

_ROWS = 8  # violated rows that a step looks at
_ENTRIES = 40  # moves tried in each of those rows
_MAX_MOVE = 1e9  # the largest change of a variable in one move
_REFRESH = 2000  # steps between recomputations of the activities, against floating-point drift


class Jumps(NamedTuple):
    rows: Csr
    columns: Csr
    lower: np.ndarray
    upper: np.ndarray
    tolerance: np.ndarray
    low: np.ndarray  # these three are of the variables
    high: np.ndarray
    integer: np.ndarray
    x: np.ndarray
    nearest: np.ndarray  # the point with the fewest violated rows
    activity: np.ndarray
    weight: np.ndarray
    barred: np.ndarray  # (2, n): the step until which a rise, and a fall, of each variable is tabu
    violated: Subset  # without the objective
    state: Record


def new_jumps(rows: Csr, columns: Csr, limits: tuple[np.ndarray, ...], x: np.ndarray) -> Jumps:
    """`limits` are the six fields from `lower` to `integer`."""
    m = rows.start.size - 1
    state = record(steps=int, work=int, fewest=int, variable=int, change=float, score=float)
    state.fewest = m
    accounts = np.zeros(m), np.ones(m), np.zeros((2, x.size), np.int64), new_subset(m)
    return Jumps._make((rows, columns, *limits, x.copy(), x.copy(), *accounts, state))


@kernel()
def advance(s: Jumps, work: int, random: np.uint64) -> bool:
    """True once `x` meets every row."""
    state, violated, objective = s.state, s.violated, s.lower.size - 1
    state.work = 0
    while state.work < work:
        if state.steps % _REFRESH == 0:
            refresh(s)
        state.steps += 1
        size, above_cutoff = violated.size[0], _violation(s, objective, s.activity[objective]) > 0
        if size == 0 and not above_cutoff:
            return True
        state.variable, state.score = -1, 0.0
        for k in range(min(size, _ROWS)):
            random = step(random)
            i = violated.members[k if size <= _ROWS else below(random, size)]
            _score_moves(s, signed(i), step(random), True)
        if above_cutoff:
            _score_moves(s, objective, step(random), True)
        random = step(step(random))
        if state.variable < 0:
            _raise_weights(s, above_cutoff)
            state.score = -np.inf
            i = signed(violated.members[below(random, size)]) if size else objective
            _score_moves(s, i, step(random), False)
        if state.variable >= 0:
            _move(s, state.variable, state.change, step(random))
    return False


@part
def _violation(s: Jumps, i: int, activity: float) -> float:
    miss = max(s.lower[i] - activity, activity - s.upper[i])
    return miss if miss > s.tolerance[i] else 0.0


@kernel()
def refresh(s: Jumps) -> None:
    for i in range(s.lower.size):
        total = 0.0
        for k in range(s.rows.start[i], s.rows.start[i + 1]):
            total += s.rows.value[k] * s.x[s.rows.indices[k]]
        s.activity[i] = total
        include(s.violated, i, i < s.lower.size - 1 and _violation(s, i, total) > 0)
    s.state.work += s.rows.value.size


@part
def _score_moves(s: Jumps, i: int, random: np.uint64, strict: bool) -> None:
    """Score moves that take row `i` towards its bounds, and keep the best so far in the state."""
    state, first = s.state, signed(s.rows.start[i])
    length = signed(s.rows.start[i + 1]) - first
    needed = min(max(s.activity[i], s.lower[i]), s.upper[i]) - s.activity[i]
    offset, left = below(random, max(length, 1)), _ENTRIES
    state.work += 20
    for turn in range(min(length, 20 * _ENTRIES)):
        k = first + (offset + turn) % length
        j = signed(s.rows.indices[k])
        change = min(max(needed / s.rows.value[k], -_MAX_MOVE), _MAX_MOVE)
        if s.integer[j]:
            change = np.ceil(change - 1e-9) if change > 0 else np.floor(change + 1e-9)
        change = min(max(change, s.low[j] - s.x[j]), s.high[j] - s.x[j])
        barred = s.barred[np.uint8(change < 0), j] - (0 if strict else 8)
        state.work += 4
        if abs(change) > 1e-10 and barred <= state.steps:
            score = _score(s, j, change)
            if score > state.score or (
                score == state.score
                and state.variable >= 0
                and _last_moved(s, j) < _last_moved(s, state.variable)
            ):
                state.variable, state.change, state.score = j, change, score
            left -= 1
            if left == 0:
                return


@part
def _last_moved(s: Jumps, j: int) -> int:
    return max(s.barred[0, j], s.barred[1, j])


@part
def _score(s: Jumps, j: int, change: float) -> float:
    """The weight of rows improved less that of rows worsened. Rows still violated count half."""
    columns, score = s.columns, 0.0
    for k in range(columns.start[j], columns.start[j + 1]):
        i = signed(columns.indices[k])
        before = _violation(s, i, s.activity[i])
        after = _violation(s, i, s.activity[i] + change * columns.value[k])
        share = 0.5 if before > 0 and after > 0 else 1.0
        score += s.weight[i] * share * (np.int64(after < before) - np.int64(after > before))
    s.state.work += 2 * signed(columns.start[j + 1] - columns.start[j])
    return score


@part
def _raise_weights(s: Jumps, above_cutoff: bool) -> None:
    state, size = s.state, s.violated.size[0]
    for i in s.violated.members[:size]:
        s.weight[i] += 1
    s.weight[-1] += above_cutoff and size == 0
    state.work += size
    if size < state.fewest:
        state.fewest = size
        for j in range(s.x.size):
            s.nearest[j] = s.x[j]
        state.work += s.x.size // 8


@part
def _move(s: Jumps, j: int, change: float, random: np.uint64) -> None:
    columns = s.columns
    s.x[j] += change
    s.barred[np.uint8(change > 0), j] = s.state.steps + 3 + below(random, 10)
    for k in range(columns.start[j], columns.start[j + 1]):
        i = signed(columns.indices[k])
        s.activity[i] += change * columns.value[k]
        include(s.violated, i, i < s.lower.size - 1 and _violation(s, i, s.activity[i]) > 0)
    s.state.work += 3 * signed(columns.start[j + 1] - columns.start[j])
