"""Local search for K labels: hand a patch, or a whole region, to another label.

Both kernels work on the pixels in [start, stop), whose neighbours must not change meanwhile.
`costs` is (K, pixels). Costs and link weights are doubled, as in the model of K stacked images.
"""

import numpy as np

from lef.kernels.cpu.admm.stencil import offset, weight
from lef.kernels.cpu.jit import FAST, inlined, kernel

_ROUNDING = 1e-2  # smaller gains may be float32 rounding error
_NEWEST = 48  # candidates that a patch chooses among, which bounds the work per pixel
_WAITING, _TRIED, _TAKEN = 1, 2, 4


@inlined
def _link(links: np.ndarray, i: int, direction: int, width: int) -> tuple[np.uint64, np.float32]:
    """A neighbour and the doubled weight to it. With no weight, the pixel stands in for it."""
    w = weight(links[np.uint64(i)], direction)
    return np.uint64(i + offset(direction, width) * (w > 0)), np.float32(2 * w)


@inlined
def _price(
    costs: np.ndarray, links: np.ndarray, width: int, labels: np.ndarray, i: int, to: int
) -> np.float32:
    """What giving pixel `i` the label `to` would add."""
    own = labels[np.uint64(i)]
    price = costs[to, i] - costs[own, i]
    for direction in range(8):
        j, w = _link(links, i, direction, width)
        price += w * (np.float32(labels[j] == own) - np.float32(labels[j] == to))
    return price


@kernel(FAST, allocates=True)
def grow_patches(
    costs: np.ndarray,
    links: np.ndarray,
    width: int,
    labels: np.ndarray,
    start: int,
    stop: int,
    entry: float,
    climb: float,
    patience: int,
) -> None:
    """For each label, grow patches greedily from pixels that cost at most `entry` to take.

    Growth stops `climb` in cost or `patience` pixels past the patch's best prefix, which is kept.
    """
    size = stop - start
    price, marks = np.empty(size, np.float32), np.empty(size, np.uint8)
    patch, before = np.empty(size, np.int32), np.empty(size, np.uint8)
    frontier = np.empty(size, np.int32)
    for to in range(len(costs)):
        for i in range(size):
            marks[i] = _TAKEN * (labels[start + i] == to)
        for seed in range(size):
            if marks[seed] & _TAKEN:
                continue
            price[seed] = _price(costs, links, width, labels, start + seed, to)
            if price[seed] > (-_ROUNDING if marks[seed] else entry):
                continue
            frontier[0], waiting, taken, kept, change, best = seed, 1, 0, 0, 0.0, 0.0
            while waiting and taken < kept + patience:
                pick = waiting - 1
                for k in range(max(0, waiting - _NEWEST), waiting):
                    if price[frontier[k]] <= price[frontier[pick]]:
                        pick = k
                i = frontier[pick]
                change += price[i]
                if change > best + climb:
                    break
                waiting -= 1
                frontier[pick] = frontier[waiting]
                patch[taken], before[taken] = i, labels[start + i]
                labels[start + i], marks[i] = to, _TAKEN
                for direction in range(8):
                    j, w = _link(links, start + i, direction, width)
                    near = np.int64(j) - start
                    if not 0 <= near < size or marks[near] & _TAKEN:
                        continue
                    if marks[near] & _WAITING:
                        price[near] -= w + w * np.float32(labels[j] == before[taken])
                    else:
                        price[near] = _price(costs, links, width, labels, start + near, to)
                        if price[near] <= entry:
                            frontier[waiting], marks[near] = near, marks[near] | _WAITING
                            waiting += 1
                taken += 1
                if change < best - _ROUNDING:
                    best, kept = change, taken
            for k in range(waiting):
                marks[frontier[k]] &= _TRIED
            for k in range(kept, taken):
                labels[start + patch[k]], marks[patch[k]] = before[k], _TRIED


@kernel(FAST, allocates=True)
def move_regions(
    costs: np.ndarray, links: np.ndarray, width: int, labels: np.ndarray, start: int, stop: int
) -> None:
    """Give each connected region of one label the label that suits it best as a whole."""
    region, seen = np.empty(stop - start, np.int64), np.zeros(stop - start, np.bool_)
    total = np.empty(len(costs))
    for seed in range(start, stop):
        if seen[seed - start]:
            continue
        own = labels[seed]
        region[0], seen[seed - start], found, done = seed, True, 1, 0
        total[:] = 0.0
        while done < found:
            i = region[done]
            done += 1
            for label in range(total.size):
                total[label] += costs[label, i]
            for direction in range(8):
                j, w = _link(links, i, direction, width)
                near = np.int64(j) - start
                if labels[j] != own or not 0 <= near < seen.size:
                    total[labels[j]] -= w
                elif not seen[near]:
                    region[found], seen[near] = j, True
                    found += 1
        to = total.argmin()
        if total[to] < total[own] - _ROUNDING:
            for k in range(found):
                labels[region[k]] = to
