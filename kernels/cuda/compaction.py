"""Shrinking a problem on the device. Only the new sizes come back to the host."""

from functools import partial

import cupy
import numpy as np

from lef.kernels.cuda.launch import WARP, launch
from lef.kernels.layout import FREE, Array, Csr, Grid, Sparse

_launch = partial(launch, "compaction")


def compact_grid(grid: Grid, decision: Array) -> Sparse:
    """The pixels that `decision` leaves free, which no longer form a grid."""
    kept = cupy.flatnonzero(decision == FREE)
    n, variables = kept.size, kept.astype(np.uint32)
    b, x, z1, z2 = (column[kept] for column in (grid.b, grid.x, grid.z1, grid.z2))
    diagonal, reach = cupy.empty(n, np.float32), cupy.empty(n, np.float32)
    counts = cupy.zeros(n + 1, np.uint32)
    pixels = n, variables, int(grid.width), grid.links
    _launch("fold_pixels", n, *pixels, decision, b, diagonal, reach, counts[1:])
    W = _with_room_for(counts)
    _launch("link_pixels", n, *pixels, _positions(kept, decision.size), *W)
    rows, none = cupy.empty(0, np.uint32), cupy.empty(0, np.float32)
    by_column, by_row = (Csr(cupy.zeros(lines + 1, np.uint32), rows, none) for lines in (n, 0))
    return Sparse(
        variables, b, diagonal, reach, x, z1, z2, W, by_column, by_row, rows, none, none, none
    )


def compact_sparse(s: Sparse, decision: Array) -> Sparse:
    """The columns that `decision` leaves free, and the rows that they could still break."""
    n, m = s.x.size, s.z.size
    b, lower, upper, alive = s.b.copy(), s.lower.copy(), s.upper.copy(), cupy.empty(m, np.bool_)
    _launch("fold_columns", n, n, *s.W, decision, b)
    _launch("fold_rows", m, m, *s.C, decision, lower, upper, alive)
    kept, rows = cupy.flatnonzero(decision == FREE), cupy.flatnonzero(alive)
    to_column, to_row = _positions(kept, n), _positions(rows, m)
    return Sparse._make(
        (
            *(column[kept] for column in (s.variables, b, s.diagonal, s.reach, s.x, s.z1, s.z2)),
            _submatrix(s.W, kept, to_column),
            _submatrix(s.columns, kept, to_row),
            _submatrix(s.C, rows, to_column),
            *(column[rows] for column in (s.rows, lower, upper, s.z)),
        )
    )


def _positions(kept: Array, count: int) -> Array:
    position = cupy.full(count, -1, np.int32)
    position[kept] = cupy.arange(kept.size, dtype=np.int32)
    return position


def _with_room_for(counts: Array) -> Csr:
    """An unfilled matrix, given a zero and then its lines' lengths."""
    start = cupy.cumsum(counts, dtype=np.uint32)
    entries = int(start[-1])
    return Csr(start, cupy.empty(entries, np.uint32), cupy.empty(entries, np.float32))


def _submatrix(matrix: Csr, lines: Array, position: Array) -> Csr:
    count, counts = lines.size, cupy.zeros(lines.size + 1, np.uint32)
    if not matrix.value.size:
        return matrix._replace(start=counts)
    threads, pattern = count * WARP, (matrix.start, matrix.indices)
    _launch("count_entries", threads, count, lines, *pattern, position, counts[1:])
    result = _with_room_for(counts)
    _launch("copy_entries", threads, count, lines, *matrix, position, *result)
    return result
