"""Local search for set packing: take a bid, and evict the bids that hold its rows.

`owner` gives each row's bid, or the number of bids for a row that is free.
"""

import numpy as np

from lef.kernels.cpu import xorshift
from lef.kernels.cpu.jit import FAST, inlined, kernel
from lef.kernels.layout import Csr

_LEVELS = 1024
_ALLOWANCES = -np.log((np.arange(_LEVELS) + 0.5) / _LEVELS).astype(np.float32)


@inlined
def _assign(bids: Csr, bid: int, owner: np.ndarray, to: int) -> None:
    for k in range(bids.start[bid], bids.start[bid + 1]):
        owner[bids.indices[k]] = to


@kernel(FAST, allocates=True)
def fill(bids: Csr, rows: int, order: np.ndarray) -> np.ndarray:
    """Take the bids in `order` that still fit."""
    x, taken = np.zeros(bids.start.size - 1, np.uint8), np.zeros(rows, np.uint8)
    for bid in order:
        k, end = bids.start[bid], bids.start[bid + 1]
        while k < end and not taken[bids.indices[k]]:
            k += 1
        if k == end:
            x[bid] = 1
            _assign(bids, bid, taken, 1)
    return x


@kernel(FAST, allocates=True)
def above_reserve(bids: Csr, price: np.ndarray, duals: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each bid's price and its rows' total dual, net of reserves, and the bids that set those.

    A row's reserve is the highest price of a bid for that row alone.
    """
    reserve, single = np.zeros(duals.size), np.full(duals.size, -1)
    for bid in range(price.size):
        if bids.start[bid + 1] - bids.start[bid] == 1:
            row = bids.indices[bids.start[bid]]
            if price[bid] > reserve[row]:
                reserve[row], single[row] = price[bid], bid
    net, rent = price.copy(), np.zeros(price.size)
    for bid in range(price.size):
        for k in range(bids.start[bid], bids.start[bid + 1]):
            row = bids.indices[k]
            net[bid] -= reserve[row]
            rent[bid] += max(duals[row] - reserve[row], 0.0)
    return net, rent, single[single >= 0]


@kernel(FAST, allocates=True)
def select(bids: Csr, chosen: np.ndarray) -> Csr:
    """The submatrix of the `chosen` bids."""
    start = np.zeros(chosen.size + 1, np.uint32)
    for i, bid in enumerate(chosen):
        start[i + 1] = start[i] + bids.start[bid + 1] - bids.start[bid]
    indices = np.empty(start[-1], np.uint32)
    for i, bid in enumerate(chosen):
        for k in range(start[i + 1] - start[i]):
            indices[start[i] + k] = bids.indices[bids.start[bid] + k]
    return Csr(start, indices, bids.value[:0])


@kernel(allocates=True)
def anneal(
    bids: Csr,
    rows: int,
    price: np.ndarray,
    rent: np.ndarray,
    x: np.ndarray,
    best: np.ndarray,
    temperature: float,
    uphill: np.ndarray,
    credit: float,
    state: np.uint64,
) -> float:
    """Move `x` by one pass per entry of `uphill`, and keep the most valuable packing in `best`.

    The temperature steers each pass towards that many uphill moves, so it finds the scale of any
    prices. Its last value is returned.

    A move frees more rows than it takes, so is uphill until they are filled. To lower that barrier,
    each bid's price is reduced by the fraction `credit` of its `rent`, the total dual of its rows.
    """
    n = price.size
    owner, seen = np.full(rows, n, np.uint32), np.zeros(n + 1, np.uint32)
    reduced_price = np.zeros(n + 1, np.float32)
    value = best_value = 0.0
    for bid in range(n):
        value += price[bid] * x[bid]
        best_value += price[bid] * best[bid]
        if x[bid]:
            _assign(bids, bid, owner, bid)
        reduced_price[bid] = price[bid] - credit * rent[bid]
    steering = min(0.1, 0.5 / np.sqrt(uphill.size))
    tick, coldest = np.uint32(0), 1e-3 * temperature
    for wanted in uphill:
        heat, climbs = np.float32(temperature), 0
        for bid in range(n):
            state = xorshift.step(state)
            gain, tick = reduced_price[bid], np.uint32(tick + 1)
            for k in range(np.uint64(bids.start[bid]), np.uint64(bids.start[bid + 1])):
                rival = owner[bids.indices[k]]
                gain -= reduced_price[rival] * np.float32(seen[rival] != tick)
                seen[rival] = tick
            if (gain + heat * _ALLOWANCES[state >> np.uint64(54)] <= 0) | (x[bid] == 1):
                continue
            for k in range(bids.start[bid], bids.start[bid + 1]):
                rival = owner[bids.indices[k]]
                if rival != n:
                    x[rival], value = 0, value - price[rival]
                    _assign(bids, rival, owner, n)
            x[bid], value, climbs = 1, value + price[bid], climbs + (gain < 0)
            _assign(bids, bid, owner, bid)
        if value > best_value:
            best_value = value
            for bid in range(n):
                best[bid] = x[bid]
        temperature *= np.exp(steering * max(1 - climbs / wanted, -4.0))
        temperature = min(max(temperature, coldest), 1e6 * coldest)
    return temperature
