"""Fixing that never leaves a row impossible to meet, by bound propagation in float64."""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import FAST, fast_part, kernel
from lef.kernels.layout import FREE, Csr


class Ledger(NamedTuple):
    """The original rows, and how much room the variables fixed so far have left in them."""

    C: Csr
    columns: Csr
    values: np.ndarray  # int8: 0, 1 or FREE
    room: np.ndarray  # (2, rows): upper less the least activity, the most activity less lower
    widest: np.ndarray  # each row's largest |coefficient|: with more room, nothing is forced
    trail: np.ndarray  # the variables set by the current attempt
    zeros_are_safe: bool  # no row could ever need a one


def open_ledger(C: Csr, columns: Csr, lower: np.ndarray, upper: np.ndarray) -> Ledger:
    n, rows = columns.start.size - 1, lower.size
    ledger = Ledger(
        C,
        columns,
        np.full(n, FREE, np.int8),
        np.empty((2, rows)),
        np.zeros(rows),
        np.empty(n, np.int64),
        bool((lower <= 0).all() and (C.value >= 0).all()),
    )
    _measure(ledger, lower, upper)
    return ledger


@kernel(FAST)
def _measure(ledger: Ledger, lower: np.ndarray, upper: np.ndarray) -> None:
    C = ledger.C
    for row in range(lower.size):
        least = most = widest = 0.0
        for k in range(C.start[row], C.start[row + 1]):
            least += min(C.value[k], 0.0)
            most += max(C.value[k], 0.0)
            widest = max(widest, abs(C.value[k]))
        ledger.room[0, row], ledger.room[1, row] = upper[row] - least, most - lower[row]
        ledger.widest[row] = widest


@kernel(FAST)
def fix_forced(ledger: Ledger) -> bool:
    """Fix what the rows force by themselves. False proves that they cannot all be met."""
    count = 0
    for row in range(ledger.widest.size):
        for side in range(2):
            if not ledger.room[side, row] >= 0:
                return False
            count = _force(ledger, side, row, count)
    return _propagate(ledger, count)


def fix_by_confidence(ledger: Ledger, variables: np.ndarray, probability: np.ndarray) -> None:
    """Fix each variable to its likelier value, the most confident first."""
    if ledger.zeros_are_safe:  # they are most of the work, and need neither order nor charging
        zeros = probability <= 0.5
        ledger.values[variables[zeros]] = 0
        variables, probability = variables[~zeros], probability[~zeros]
    order = np.argsort(np.minimum(probability, 1 - probability))
    _fix_in_order(ledger, variables[order], probability[order] > 0.5)


@kernel(FAST)
def _fix_in_order(ledger: Ledger, variables: np.ndarray, values: np.ndarray) -> None:
    """Fix each variable with all that follows from it, unless that would break a row."""
    for i in range(variables.size):
        if ledger.values[variables[i]] == FREE:
            ledger.values[variables[i]], ledger.trail[0] = values[i], variables[i]
            _propagate(ledger, 1)


@fast_part
def _force(ledger: Ledger, side: int, row: int, count: int) -> int:
    """Add to the trail the row's free variables that have one value left; returns its length."""
    C, room = ledger.C, ledger.room[side, row]
    if room < ledger.widest[row]:
        for k in range(C.start[row], C.start[row + 1]):
            j = C.indices[k]
            if ledger.values[j] == FREE and abs(C.value[k]) > room:
                ledger.values[j], ledger.trail[count] = (C.value[k] > 0) == side, j
                count += 1
    return count


@fast_part
def _propagate(ledger: Ledger, count: int) -> bool:
    """Charge the trail's variables to their rows, and undo them all if one runs out of room."""
    columns, done, fits = ledger.columns, 0, True
    while fits and done < count:
        j = ledger.trail[done]
        done += 1
        for k in range(columns.start[j], columns.start[j + 1]):
            row, side = columns.indices[k], int((columns.value[k] > 0) != ledger.values[j])
            ledger.room[side, row] -= abs(columns.value[k])
            if ledger.room[side, row] < ledger.widest[row]:
                fits &= ledger.room[side, row] >= 0
                count = _force(ledger, side, np.int64(row), count) if fits else count
    if not fits:
        for position in range(count):
            j = ledger.trail[position]
            for k in range(columns.start[j], columns.start[j + (position < done)]):
                side = int((columns.value[k] > 0) != ledger.values[j])
                ledger.room[side, columns.indices[k]] += abs(columns.value[k])
            ledger.values[j] = FREE
    return fits
