"""Folds fixed variables into b and the rows' bounds (Li and Wu, 2022, Proposition 1)."""

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.admm.stencil import offset, weight
from lef.kernels.cpu.jit import FAST, kernel
from lef.kernels.layout import FREE, Csr, Grid, Sparse


def compact_grid(grid: Grid, decision: np.ndarray) -> Sparse:
    """The pixels that `decision` leaves free, which no longer form a grid."""
    variables = np.flatnonzero(decision == FREE).astype(np.uint32)
    n = variables.size
    position = np.empty(decision.size, np.uint32)
    position[variables] = np.arange(n, dtype=np.uint32)
    columns = np.empty((6, n), np.float32)
    start = np.zeros(n + 1, np.uint32)
    team.run_split(_fold_pixels, n, 40, grid, decision, variables, columns, start[1:])
    np.cumsum(start, out=start)
    W = Csr(start, np.empty(start[-1], np.uint32), np.empty(start[-1], np.float32))
    team.run_split(_link_pixels, n, 40, grid, decision, variables, position, W)
    b, diagonal, reach, x, z1, z2 = columns
    rows, none = np.empty(0, np.uint32), np.empty(0, np.float32)
    by_column, by_row = (Csr(np.zeros(lines + 1, np.uint32), rows, none) for lines in (n, 0))
    return Sparse(
        variables, b, diagonal, reach, x, z1, z2, W, by_column, by_row, rows, none, none, none
    )


@kernel(FAST)
def _fold_pixels(
    first: int,
    last: int,
    grid: Grid,
    decision: np.ndarray,
    variables: np.ndarray,
    columns: np.ndarray,
    counts: np.ndarray,
) -> None:
    for j in range(first, last):
        i = np.int64(variables[j])
        degree = to_ones = count = 0
        for direction in range(8):
            w = weight(grid.links[i], direction)
            other = decision[np.uint64(i + offset(direction, grid.width) * (w > 0))]
            degree += w
            to_ones += w * (other == 1)
            count += (w > 0) & (other == FREE)
        counts[j] = count
        columns[0, j], columns[1, j] = grid.b[i] - 2 * to_ones, degree
        columns[2, j] = degree + abs(grid.b[i])
        columns[3, j], columns[4, j], columns[5, j] = grid.x[i], grid.z1[i], grid.z2[i]


@kernel(FAST)
def _link_pixels(
    first: int,
    last: int,
    grid: Grid,
    decision: np.ndarray,
    variables: np.ndarray,
    position: np.ndarray,
    W: Csr,
) -> None:
    for j in range(first, last):
        i, k = np.int64(variables[j]), np.uint64(W.start[j])
        for direction in range(8):
            w = weight(grid.links[i], direction)
            other = np.uint64(i + offset(direction, grid.width))
            if w and decision[other] == FREE:
                W.indices[k], W.value[k] = position[other], -w
                k += np.uint64(1)


def compact_sparse(s: Sparse, decision: np.ndarray) -> Sparse:
    """The columns that `decision` leaves free, and the rows that they could still break."""
    kept, alive = np.flatnonzero(decision == FREE), np.empty(s.z.size, np.bool_)
    b, lower, upper = s.b.copy(), s.lower.copy(), s.upper.copy()
    _fold(s.W, s.C, decision, kept, b, lower, upper, alive)
    rows = np.flatnonzero(alive)
    to_column, to_row = _positions(kept, decision.size), _positions(rows, alive.size)
    return Sparse(
        s.variables[kept],
        b[kept],
        s.diagonal[kept],
        s.reach[kept],
        s.x[kept],
        s.z1[kept],
        s.z2[kept],
        Csr(*_submatrix(s.W, kept, to_column)),
        Csr(*_submatrix(s.columns, kept, to_row)),
        Csr(*_submatrix(s.C, rows, to_column)),
        s.rows[rows],
        lower[rows],
        upper[rows],
        s.z[rows],
    )


def _positions(kept: np.ndarray, count: int) -> np.ndarray:
    position = np.full(count, -1, np.int32)
    position[kept] = np.arange(kept.size, dtype=np.int32)
    return position


@kernel(FAST)
def _fold(
    W: Csr,
    C: Csr,
    decision: np.ndarray,
    kept: np.ndarray,
    b: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    alive: np.ndarray,
) -> None:
    for j in kept:
        for k in range(W.start[j], W.start[j + 1]):
            b[j] += 2 * W.value[k] * (decision[W.indices[k]] == 1)
    for row in range(alive.size):
        used = least = most = 0.0
        for k in range(C.start[row], C.start[row + 1]):
            value, choice = C.value[k], decision[C.indices[k]]
            used += value * (choice == 1)
            least += value * ((choice == FREE) & (value < 0))
            most += value * ((choice == FREE) & (value > 0))
        lower[row] -= used
        upper[row] -= used
        alive[row] = least < most and (least < lower[row] or most > upper[row])


@kernel(FAST, allocates=True)
def _submatrix(matrix: Csr, lines: np.ndarray, position: np.ndarray) -> tuple[np.ndarray, ...]:
    room = 1
    for line in lines:
        room += matrix.start[line + 1] - matrix.start[line]
    start = np.zeros(lines.size + 1, np.uint32)
    indices, value = np.empty(room, np.uint32), np.empty(room, np.float32)
    count = 0
    for i, line in enumerate(lines):
        for k in range(matrix.start[line], matrix.start[line + 1]):
            # Always write, and advance only for a kept entry: a branch would be unpredictable.
            to = position[matrix.indices[k]]
            indices[count], value[count] = to, matrix.value[k]
            count += to >= 0
        start[i + 1] = count
    return start, indices[:count], value[:count]
