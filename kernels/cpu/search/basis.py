"""The inverse of a simplex basis, as a product of sparse column operations (etas).

A factorisation leaves the etas of L, then those of U; each pivot afterwards appends one more.
The matrix ends with an identity, the slacks, and a basic variable's place is its pivot row.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import part
from lef.kernels.cpu.search.program import Record, record, signed
from lef.kernels.layout import Csr

UPDATES = 64  # pivots between factorisations
_NEGLIGIBLE = 1e-13
_MAX_WORK = 60_000_000  # work units in one factorisation, which cannot be interrupted
_ROW, _BEGIN, _END = range(3)


class Etas(NamedTuple):
    spans: np.ndarray  # for each eta: its pivot row, and where its other entries begin and end
    pivot: np.ndarray
    at: np.ndarray
    value: np.ndarray
    state: Record


class Scratch(NamedTuple):
    column: np.ndarray  # zero between uses
    pattern: np.ndarray  # the rows that `column` touches
    seen: np.ndarray
    waiting: np.ndarray  # basic variables without a pivot yet
    open_rows: np.ndarray  # per waiting variable, its count of rows without a pivot; otherwise 0
    open_columns: np.ndarray  # per row, its count of waiting variables
    singles: np.ndarray  # a stack of variables that can be pivoted without fill


def new_basis(m: int, variables: int, entries: int) -> tuple[Etas, Scratch]:
    count, room = 2 * m + UPDATES, min(m * m, 40 * entries) + (UPDATES + 2) * m
    state = record(count=int, used=int, updates=int, work=int)
    spans, pivot = np.zeros((count, 3), np.uint32), np.zeros(count)
    sizes = m, m, m, variables, m, 3 * m
    return (
        Etas(spans, pivot, np.empty(room, np.uint32), np.empty(room), state),
        Scratch(np.zeros(m), *(np.zeros(size, np.int64) for size in sizes)),
    )


@part
def solve(etas: Etas, vector: np.ndarray) -> None:
    """vector ← B⁻¹·vector."""
    work = etas.state.count
    for e in range(etas.state.count):
        row = etas.spans[e, _ROW]
        if abs(vector[row]) > _NEGLIGIBLE:
            factor = vector[row] = vector[row] / etas.pivot[e]
            for k in range(etas.spans[e, _BEGIN], etas.spans[e, _END]):
                vector[etas.at[k]] -= factor * etas.value[k]
                work += 1
    etas.state.work += work


@part
def solve_transposed(etas: Etas, vector: np.ndarray) -> None:
    """vector ← B⁻ᵀ·vector."""
    for e in range(etas.state.count - 1, -1, -1):
        total = vector[etas.spans[e, _ROW]]
        for k in range(etas.spans[e, _BEGIN], etas.spans[e, _END]):
            total -= etas.value[k] * vector[etas.at[k]]
        vector[etas.spans[e, _ROW]] = total / etas.pivot[e] if abs(total) > _NEGLIGIBLE else 0.0
    etas.state.work += etas.state.used + 4 * etas.state.count


@part
def replace(etas: Etas, row: int, column: np.ndarray) -> None:
    """Pivot a variable into the basis at `row`. `column` is its column after `solve`."""
    state = etas.state
    begin = end = state.used
    for i in range(column.size):
        if abs(column[i]) > _NEGLIGIBLE and i != row:
            etas.at[end], etas.value[end] = i, column[i]
            end += 1
    _set(etas, state.count, row, begin, end, column[row])
    state.count, state.used, state.updates = state.count + 1, end, state.updates + 1


@part
def factorise(etas: Etas, scratch: Scratch, rows: Csr, columns: Csr, basic: np.ndarray) -> bool:
    """Left-looking LU. Reorders `basic`, with slacks for dependent columns. False if too dense."""
    m, state = basic.size, etas.state
    n = scratch.open_rows.size - m
    column, pattern, seen, waiting, open_rows, open_columns, singles = scratch
    left = 0
    for i in range(m):
        waiting[i], basic[i], open_columns[i], seen[i] = basic[i], -1, 0, -1
    for i in range(m):
        if waiting[i] >= n:
            basic[waiting[i] - n] = waiting[i]
        else:
            waiting[left] = waiting[i]
            left += 1
    stacked = 0
    for w in range(left):
        j = waiting[w]
        for k in range(columns.start[j], columns.start[j + 1]):
            open_rows[j] += basic[columns.indices[k]] < 0
            open_columns[columns.indices[k]] += 1
        if open_rows[j] == 1:
            singles[stacked] = j
            stacked += 1

    lower, upper, used, work = 0, 2 * m, 0, 4 * m  # U's etas are laid down backwards
    filling, scanned = m, 0  # L's etas before `filling` cannot touch a waiting column
    while True:
        j = -1
        while j < 0 and stacked:
            stacked -= 1
            j = singles[stacked] if open_rows[singles[stacked]] else -1
        while j < 0 and scanned < m:
            if basic[scanned] < 0 and open_columns[scanned] == 1:
                j = _waiting_in(rows, scanned, open_rows)
            scanned += 1
        if j < 0:
            work += left
            for w in range(left):
                count = open_rows[waiting[w]]
                if count and (j < 0 or count < open_rows[j]):
                    j = waiting[w]
            if j < 0:
                break
        if used + (UPDATES + 1) * m > etas.at.size or work > _MAX_WORK:
            return False

        open_rows[j], size = 0, 0
        for k in range(columns.start[j], columns.start[j + 1]):
            i = columns.indices[k]
            column[i], seen[i], pattern[size] = columns.value[k], j, i
            size += 1
            open_columns[i] -= 1
        own = size
        for e in range(filling, lower):
            work += 1
            factor = column[etas.spans[e, _ROW]]
            if factor != 0:
                for k in range(etas.spans[e, _BEGIN], etas.spans[e, _END]):
                    i = etas.at[k]
                    column[i] -= factor * etas.value[k]
                    work += 2
                    if seen[i] != j:
                        seen[i], pattern[size] = j, i
                        size += 1

        row, largest = -1, 1e-8
        for p in range(size):
            if basic[pattern[p]] < 0:
                largest = max(largest, abs(column[pattern[p]]))
        for p in range(size):
            r = pattern[p]
            stable = basic[r] < 0 and abs(column[r]) >= 0.1 * largest
            if stable and (row < 0 or open_columns[r] < open_columns[row]):
                row = r
        if row >= 0:
            pivot, column[row] = column[row], 0.0
            for in_lower in range(2):
                begin, scale = used, 1 / pivot if in_lower else 1.0
                for p in range(size):
                    r = pattern[p]
                    if (basic[r] < 0) == in_lower and abs(column[r]) > _NEGLIGIBLE:
                        etas.at[used], etas.value[used] = r, scale * column[r]
                        used += 1
                if not in_lower:
                    upper -= 1
                    _set(etas, upper, row, begin, used, pivot)
                elif used > begin:
                    _set(etas, lower, row, begin, used, 1.0)
                    filling = min(filling, lower) if open_columns[row] else filling
                    lower += 1
            basic[row] = j
            for k in range(rows.start[row], rows.start[row + 1]):
                other = rows.indices[k]
                if open_rows[other] > 1:
                    open_rows[other] -= 1
                    if open_rows[other] == 1:
                        singles[stacked] = other
                        stacked += 1
            work += 8 * size + signed(rows.start[row + 1] - rows.start[row])
        for p in range(size):
            r = pattern[p]
            column[r] = 0.0
            if p < own and basic[r] < 0 and open_columns[r] == 1:
                singles[stacked] = _waiting_in(rows, r, open_rows)
                stacked += singles[stacked] >= 0

    for e in range(upper, 2 * m):
        for field in range(3):
            etas.spans[lower, field] = etas.spans[e, field]
        etas.pivot[lower] = etas.pivot[e]
        lower += 1
    for i in range(m):
        basic[i] = n + i if basic[i] < 0 else basic[i]
    state.count, state.used, state.updates = lower, used, 0
    state.work += work
    return True


@part
def _waiting_in(rows: Csr, row: int, open_rows: np.ndarray) -> int:
    for k in range(rows.start[row], rows.start[row + 1]):
        if open_rows[rows.indices[k]]:
            return signed(rows.indices[k])
    return -1


@part
def _set(etas: Etas, e: int, row: int, begin: int, end: int, pivot: float) -> None:
    etas.spans[e, _ROW], etas.spans[e, _BEGIN], etas.spans[e, _END] = row, begin, end
    etas.pivot[e] = pivot
