"""`min_cut` for links of any weight, and geodesic distances along such links."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lef.kernels.cpu.admm.stencil import offset
from lef.kernels.cpu.jit import inlined, kernel
from lef.kernels.cpu.search.max_flow import LEVELS, SOURCE, Network, new_network
from lef.kernels.cpu.search.min_cut import flow_in_strips, head_of, seek
from lef.kernels.layout import FREE


def weighted_cut(
    unary: np.ndarray,
    weights: np.ndarray,
    guess: np.ndarray,
    stop: Callable[[], bool] = lambda: False,
) -> np.ndarray | None:
    """The H×W labels of least energy; None if stopped. A good `guess` in [0, 1] saves time.

    `weights` is H×W×4, for the first four of NEIGHBOURS, and zero across the border.
    """
    width, costs, links = unary.shape[1], unary.ravel(), weights.reshape(-1, 4)
    x = np.empty(costs.size, np.int8)
    _decide(costs, links, width, x)
    pixels = np.flatnonzero(x == FREE).astype(np.uint32)
    net = new_network(pixels.size)
    net.height[:] = (LEVELS - 1) * guess.ravel()[pixels].clip(0, 1)
    if not flow_in_strips(
        net, pixels, width, partial(_connect, costs, links, width, x, pixels, net), stop
    ):
        return None
    x[pixels] = net.tree == SOURCE
    return x.view(np.uint8).reshape(unary.shape)


@inlined
def _weight(links: np.ndarray, width: int, i: int, d: int) -> np.float32:
    owner = i if d < 4 else i + offset(d, width)
    return links[owner, d & 3] if 0 <= owner < len(links) else np.float32(0)


@kernel()
def _decide(unary: np.ndarray, links: np.ndarray, width: int, x: np.ndarray) -> None:
    """A cost that outweighs all of a pixel's links decides it."""
    for i in range(x.size):
        total = np.float32(0)
        for d in range(8):
            total += _weight(links, width, i, d)
        x[i] = 1 if unary[i] < -total else 0 if unary[i] > total else FREE


@kernel()
def _connect(
    unary: np.ndarray,
    links: np.ndarray,
    width: int,
    x: np.ndarray,
    pixels: np.ndarray,
    net: Network,
    first: int,
    last: int,
) -> None:
    above = below = first
    for node in range(first, last):
        i = np.int64(pixels[node])
        above, below = seek(pixels, above, i - width - 1), seek(pixels, below, i + width - 1)
        pulled = np.float32(0)
        for d in range(8):
            w, other = _weight(links, width, i, d), i + offset(d, width)
            label = x[np.uint64(other if w else i)]
            linked = (w > 0) & (label == FREE)
            net.head[node, d] = head_of(pixels, node, d, other, above, below) if linked else node
            net.room[node, d] = w * linked
            pulled += w * ((label == 1) - (label == 0))
        net.excess[node] = pulled - unary[i]


@kernel()
def spread(distance: np.ndarray, lengths: np.ndarray, width: int, sweeps: int) -> None:
    """Relax the flattened `distance` by raster sweeps. `lengths` is infinite across the border."""
    for _ in range(sweeps):
        for i in range(distance.size):
            for d in range(4):
                if lengths[i, d] < np.inf:
                    j = i + offset(d, width)
                    distance[j] = min(distance[j], distance[i] + lengths[i, d])
        for i in range(distance.size - 1, -1, -1):
            for d in range(4):
                if lengths[i, d] < np.inf:
                    distance[i] = min(distance[i], distance[i + offset(d, width)] + lengths[i, d])
