"""Local search on an image: flip whole patches, grown greedily from cheap pixels.

One pixel rarely pays for itself on a smooth boundary, but a run of them can. So a patch keeps
growing uphill for a while, and only its best prefix is kept, as in Kernighan and Lin's method.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.admm.stencil import neighbour_sums, offset, weight
from lef.kernels.cpu.admm.update import CHUNK, ONE, TWO
from lef.kernels.cpu.jit import FAST, inlined, kernel

_IN_PATCH, _IN_FRONTIER, _TRIED = 1, 2, 4
_ROUNDING = 1e-3  # smaller gains may be float32's doing


class Effort(NamedTuple):
    seed: float  # the most that a patch's first pixel may cost
    climb: float  # how far a patch may rise above its best prefix
    patience: int  # pixels that it may add to its best prefix


@kernel(FAST, allocates=True)
def improve_span(
    unary: np.ndarray,
    links: np.ndarray,
    width: int,
    x: np.ndarray,
    start: int,
    stop: int,
    effort: Effort,
) -> float:
    """The gain of a pass over the pixels in [start, stop), whose neighbours must hold still."""
    cost = _flip_costs(unary, links, width, x, start, stop)
    mine, packed = x[start:stop], links[start:stop]
    marks = np.zeros(cost.size, np.uint8)
    patch, frontier = np.empty(cost.size, np.uint32), np.empty(cost.size, np.uint32)
    gained = 0.0
    for seed in range(cost.size):
        if cost[seed] > effort.seed or (marks[seed] and cost[seed] >= 0):
            continue
        frontier[0], waiting, size, kept, change, best = seed, 1, 0, 0, 0.0, 0.0
        while waiting and size < kept + effort.patience:
            pick, least = 0, np.float32(np.inf)
            for k in range(max(0, waiting - 48), waiting):  # the newest: bounded work a pixel
                if cost[frontier[k]] <= least:
                    pick, least = k, cost[frontier[k]]
            if change + least > best + effort.climb:
                break
            i = np.int64(frontier[pick])
            waiting -= 1
            frontier[pick], patch[size], marks[i] = frontier[waiting], i, _IN_PATCH
            size, change = size + 1, change + float(least)
            if change < best - _ROUNDING:
                best, kept = change, size
            cost[i], mine[i] = -least, 1 - mine[i]
            for direction in range(8):
                j = _pass_on(i, direction, packed, width, mine, cost)
                if j >= 0 and cost[j] <= effort.seed and not marks[j] & (_IN_PATCH | _IN_FRONTIER):
                    frontier[waiting], marks[j] = j, marks[j] | _IN_FRONTIER
                    waiting += 1
        for k in range(waiting):
            marks[frontier[k]] &= _TRIED
        for k in range(size):
            i = np.int64(patch[k])
            marks[i] = _TRIED
            if k >= kept:
                cost[i], mine[i] = -cost[i], 1 - mine[i]
                for direction in range(8):
                    _pass_on(i, direction, packed, width, mine, cost)
        gained -= best
    return gained


@inlined
def _pass_on(
    i: int, direction: int, links: np.ndarray, width: int, x: np.ndarray, cost: np.ndarray
) -> int:
    """Tell a neighbour that pixel `i` has flipped. Gives its index, or -1 if there is none."""
    j = i + offset(direction, width)
    if np.uint64(j) >= np.uint64(x.size):
        return -1
    differs = x[np.uint64(i)] ^ x[np.uint64(j)]
    cost[np.uint64(j)] += np.float32(weight(links[np.uint64(i)], direction) * (2 - 4 * differs))
    return j


@kernel(FAST, allocates=True)
def _flip_costs(
    unary: np.ndarray, links: np.ndarray, width: int, x: np.ndarray, start: int, stop: int
) -> np.ndarray:
    cost = np.empty(stop - start, np.float32)
    ones, degree = np.empty(CHUNK, np.float32), np.empty(CHUNK, np.float32)
    for first in range(start, stop, CHUNK):
        last = min(first + CHUNK, stop)
        neighbour_sums(links, x, width, first, last, ones, degree)
        out, own, label = cost[first - start :], unary[first:last], x[first:last]
        for i in range(own.size):
            out[i] = (ONE - TWO * np.float32(label[i])) * (own[i] + degree[i] - TWO * ones[i])
    return cost
