"""Linearised ADMM on the box alone, which converges to the linear relaxation's optimum.

An iteration is a primal-dual step (Chambolle and Pock, 2011), reflected and drawn towards an
anchor: the Halpern iteration of Lu and Yang (2024).
"""

from typing import Any

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.jit import FAST, FUSED, fast_merged, kernel
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import SLICE_LINES, Box, Csr, Side, Slices

_CHUNK = 64  # slices whose products stay in the first-level cache until they are used
_LINE_COST = 3  # the overhead of a row or column, in matrix entries
_ENTRY_NANOSECONDS = 0.4
_MIN_PARALLEL = 30_000  # entries; with fewer, threads wait for each other longer than they work
_FLUSH_BELOW = 1e-20  # smaller values would decay into denormals, which are a hundred times slower

Real = Any  # float32 or float64, as the box is


def advance(box: Box, weight: float, first: int, last: int) -> None:
    """Run iterations `first` to `last` since the last restart. `weight` is the primal weight."""
    entries = sum(s.lines.value.size + _LINE_COST * s.point.size for s in (box.x, box.y))
    shared = entries > _MIN_PARALLEL
    size = team.size_for(shared * _ENTRY_NANOSECONDS * entries * (last - first))
    real = box.cost.dtype.type
    anchor_weights = (1 / np.arange(first + 2, last + 2)).astype(real)
    products = np.empty((size, _CHUNK * SLICE_LINES), real)
    settings = real(1 / weight), real(weight), real(_FLUSH_BELOW), real(0)
    team.run_in_step(_advance, size, box, anchor_weights, settings, products)


def product(lines: Slices, v: np.ndarray) -> np.ndarray:
    count = lines.start.size - 1
    out = np.empty(count * SLICE_LINES, v.dtype)
    _multiply(lines, 0, count, v, v.dtype.type(0), out)
    return out


@kernel(FAST)
def _advance(
    rank: int,
    size: int,
    gate: np.ndarray,
    box: Box,
    anchor_weights: np.ndarray,
    settings: tuple[Real, Real, Real, Real],
    products: np.ndarray,
) -> None:
    x_pace, y_pace, flush_below, zero = settings
    x, y, product = box.x, box.y, products[rank]
    x_first, x_end = _boundary(x.lines, rank, size), _boundary(x.lines, rank + 1, size)
    y_first, y_end = _boundary(y.lines, rank, size), _boundary(y.lines, rank + 1, size)
    for t in range(anchor_weights.size):
        is_last = t == anchor_weights.size - 1
        for first in range(x_first, x_end, _CHUNK):
            end = min(first + _CHUNK, x_end)
            _multiply(x.lines, first, end, y.point, zero, product)
            at = slice(first * SLICE_LINES, end * SLICE_LINES)
            _move_variables(box, at, product, x_pace, anchor_weights[t], flush_below, zero)
            if is_last:
                _copy(product, x.answer[at])
        team.wait(gate, size)
        for first in range(y_first, y_end, _CHUNK):
            end = min(first + _CHUNK, y_end)
            _multiply(y.lines, first, end, box.reflected, zero, product)
            at = slice(first * SLICE_LINES, end * SLICE_LINES)
            _move_multipliers(y, at, product, y_pace, anchor_weights[t], flush_below, zero)
            if is_last:
                _copy(product, y.answer[at])
        team.wait(gate, size)


@fast_merged
def _boundary(lines: Slices, rank: int, size: int) -> int:
    """This thread's first slice, chosen so that all threads have equal work."""
    count, overhead = lines.start.size - 1, _LINE_COST * SLICE_LINES
    before, at = (lines.start[count] + overhead * count) * rank // size, 0
    while lines.start[at] + overhead * at < before:
        at += 1
    return at


@kernel(FUSED)
def _multiply(
    lines: Slices, first: int, end: int, v: np.ndarray, zero: Real, out: np.ndarray
) -> None:
    """Eight sums at once hide each other's latency, and share one test for the lines' end."""
    u = np.uint64
    value, index = lines.value, lines.indices
    for number in range(first, end):
        a = b = c = d = e = f = g = h = zero
        k, stop = u(lines.start[u(number)]), u(lines.start[u(number + 1)])
        while k < stop:
            a += value[k] * v[index[k]]
            b += value[k + u(1)] * v[index[k + u(1)]]
            c += value[k + u(2)] * v[index[k + u(2)]]
            d += value[k + u(3)] * v[index[k + u(3)]]
            e += value[k + u(4)] * v[index[k + u(4)]]
            f += value[k + u(5)] * v[index[k + u(5)]]
            g += value[k + u(6)] * v[index[k + u(6)]]
            h += value[k + u(7)] * v[index[k + u(7)]]
            k += u(SLICE_LINES)
        at = u((number - first) * SLICE_LINES)
        out[at], out[at + u(1)], out[at + u(2)], out[at + u(3)] = a, b, c, d
        out[at + u(4)], out[at + u(5)], out[at + u(6)], out[at + u(7)] = e, f, g, h


@fast_merged
def _move_variables(
    box: Box,
    at: slice,
    product: np.ndarray,
    pace: Real,
    anchor_weight: Real,
    flush_below: Real,
    zero: Real,
) -> None:
    """`product` holds Cᵀy on entry, and the new x before reflection on return."""
    prefer_wide()
    x, cost, reflected = box.x, box.cost[at], box.reflected[at]
    point, anchor, step, low, high = x.point[at], x.anchor[at], x.step[at], x.low[at], x.high[at]
    for j in range(point.size):
        new = point[j] - pace * step[j] * (cost[j] + product[j])
        new = new if new > low[j] else low[j]
        product[j] = new = new if new < high[j] else high[j]
        reflected[j] = mirrored = new + new - point[j]
        drawn = mirrored + anchor_weight * (anchor[j] - mirrored)
        point[j] = drawn if abs(drawn) > flush_below else zero


@fast_merged
def _move_multipliers(
    y: Side,
    at: slice,
    product: np.ndarray,
    pace: Real,
    anchor_weight: Real,
    flush_below: Real,
    zero: Real,
) -> None:
    """`product` holds the rows' activities on entry, and the new y before reflection on return."""
    prefer_wide()
    point, anchor, step, low, high = y.point[at], y.anchor[at], y.step[at], y.low[at], y.high[at]
    for i in range(point.size):
        above = point[i] + pace * step[i] * (product[i] - high[i])
        below = point[i] + pace * step[i] * (product[i] - low[i])
        product[i] = new = (above if above > zero else zero) + (below if below < zero else zero)
        mirrored = new + new - point[i]
        drawn = mirrored + anchor_weight * (anchor[i] - mirrored)
        point[i] = drawn if abs(drawn) > flush_below else zero


@fast_merged
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(target.size):
        target[i] = source[i]


@kernel()
def fill_slices(matrix: Csr, order: np.ndarray, place: np.ndarray, slices: Slices) -> None:
    """Write the lines in `order` to zeroed slices. `place` renumbers their entries' indices."""
    for at in range(order.size):
        to = slices.start[at // SLICE_LINES] + at % SLICE_LINES
        for k in range(matrix.start[order[at]], matrix.start[order[at] + 1]):
            slices.indices[to], slices.value[to] = place[matrix.indices[k]], matrix.value[k]
            to += SLICE_LINES
