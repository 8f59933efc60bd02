"""The exact minimum of a two-label energy over the pixels that a policy is unsure of."""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.admm.stencil import offset, weight
from lef.kernels.cpu.jit import FAST, inlined, kernel
from lef.kernels.cpu.search.max_flow import (
    LEVELS,
    SOURCE,
    Network,
    new_network,
    plant,
    pour,
    saturate,
)
from lef.kernels.cpu.search.push_relabel import drain
from lef.kernels.layout import FREE

# A strip should fit the second-level cache, yet be so tall that little flow crosses its borders.
_NODES = 2048  # free pixels in a strip, at least
_ROWS = 48  # image rows in a strip, at least
_PATIENCE = 0.7  # orphans for each node, before push-relabel takes over
_ALL_LINKS = np.float32(24)  # the most that a pixel's links can weigh; a larger cost decides it


def cut(
    unary: np.ndarray,
    links: np.ndarray,
    width: int,
    probability: np.ndarray,
    threshold: float,
    stop: Callable[[], bool],
) -> np.ndarray | None:
    """The best labels that agree with every probability beyond `threshold`; None if stopped."""
    x = np.empty(unary.size, np.int8)
    team.run_split(_decide, x.size, 1, unary, probability, np.float32(threshold), x)
    pixels = np.flatnonzero(x == FREE).astype(np.uint32)
    net = new_network(pixels.size)
    connect = partial(_connect, unary, links, width, probability, x, pixels, net)
    if not flow_in_strips(net, pixels, width, connect, stop):
        return None
    x[pixels] = net.tree == SOURCE
    return x.view(np.uint8)


def flow_in_strips(
    net: Network,
    pixels: np.ndarray,
    width: int,
    connect: Callable[[int, int], None],
    stop: Callable[[], bool],
) -> bool:
    """Solve strips of the image on all cores, then pairs of them, and so on up to the whole."""

    def node_at(pixel: int) -> int:
        return int(pixels.searchsorted(np.uint32(max(pixel, 0))))

    seams = _seams(pixels, width)
    clocks = [0] * (len(seams) - 1)

    def solve(waiting: list[int], count: int, rank: int) -> None:
        """Solve runs of `count` strips that start at `waiting`. Each half is already solved."""
        for strip in team.taken_from(waiting):
            if stop():
                return
            end = min(strip + count, len(clocks))
            first, last = low, high = seams[strip], seams[end]
            if count == 1:
                connect(low, high)
                pour(net, low, high)
                plant(net, low, high)
            else:
                seam = int(pixels[seams[strip + count // 2]])
                first = max(low, node_at(seam - width - 1))
                last = min(high, node_at(seam + width + 1))
            clock, work = max(clocks[strip:end]), int(_PATIENCE * (high - low))
            clocks[strip] = saturate(net, low, high, first, last, clock, work)
            if clocks[strip] < 0:
                drain(net, low, high)
                plant(net, low, high)
                clocks[strip] = saturate(net, low, high, low, high, 0, sys.maxsize)

    count = 1
    while count < 2 * len(clocks) and not stop():
        waiting = list(range(0, len(clocks) - count // 2, count))
        waiting.sort(key=lambda s: seams[min(s + count, len(clocks))] - seams[s])  # largest first
        team.run_each(partial(solve, waiting, count), min(team.cores(), len(waiting)))
        count *= 2
    return not stop()


def _seams(pixels: np.ndarray, width: int) -> list[int]:
    """The first node of each strip, and the end. A seam lies where little can flow across it."""
    if not pixels.size:
        return [0]
    starts = np.arange(0, int(pixels[-1]) + width + 1, width, dtype=np.uint32)
    firsts: np.ndarray = np.asarray(pixels.searchsorted(starts))
    free, rows = np.diff(firsts), [0]
    while (
        row := max(rows[-1] + _ROWS, firsts.searchsorted(firsts[rows[-1]] + _NODES))
    ) < free.size:
        rows.append(int(row + free[row : row + 2 * _ROWS].argmin()))
    return [*firsts[rows].tolist(), pixels.size]


@kernel(FAST)
def _decide(
    first: int,
    last: int,
    unary: np.ndarray,
    probability: np.ndarray,
    threshold: np.float32,
    x: np.ndarray,
) -> None:
    cost, chance, mine = unary[first:last], probability[first:last], x[first:last]
    for i in range(mine.size):
        likely = (
            1 if chance[i] > threshold else 0 if np.float32(1) - chance[i] > threshold else FREE
        )
        mine[i] = 1 if cost[i] < -_ALL_LINKS else 0 if cost[i] > _ALL_LINKS else likely


@kernel()
def _connect(
    unary: np.ndarray,
    links: np.ndarray,
    width: int,
    probability: np.ndarray,
    x: np.ndarray,
    pixels: np.ndarray,
    net: Network,
    first: int,
    last: int,
) -> None:
    """Build the arcs of nodes [first, last). Label 1 is the source's side.

    Links to fixed pixels go into the excess.
    """
    above = below = first
    for node in range(first, last):
        i = np.int64(pixels[node])
        above, below = seek(pixels, above, i - width - 1), seek(pixels, below, i + width - 1)
        pulled = 0
        for d in range(8):
            w, other = weight(links[i], d), i + offset(d, width)
            label = x[np.uint64(other if w else i)]
            linked = (w > 0) & (label == FREE)
            net.head[node, d] = head_of(pixels, node, d, other, above, below) if linked else node
            net.room[node, d] = w * linked
            pulled += w * ((label == 1) - (label == 0))
        net.excess[node] = pulled - unary[i]
        chance = probability[i]
        net.height[node] = (LEVELS - 1) * min(chance, 1) if chance > 0 else 0


@inlined
def head_of(pixels: np.ndarray, node: int, d: int, pixel: int, above: int, below: int) -> int:
    """The node of the neighbour `pixel`, found from `above` or `below` if in another row."""
    near = node + 1 if d == 0 else node - 1 if d == 4 else below if d < 4 else above
    near += pixels[np.uint64(near)] < pixel
    return near + (pixels[np.uint64(near)] < pixel)


@inlined
def seek(pixels: np.ndarray, near: int, wanted: int) -> int:
    """The first node whose pixel is not before `wanted`. Nodes are in the pixels' order."""
    while near > 0 and pixels[np.uint64(near - 1)] >= wanted:
        near -= 1
    while near < pixels.size and pixels[np.uint64(near)] < wanted:
        near += 1
    return near
