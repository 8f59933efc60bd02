"""Local search for set packing: take a bid, and evict the bids that hold its rows.

`owner` gives each row's bid, or the number of bids for a row that is free.
"""

import numpy as np

from lef.kernels.cpu import xorshift
from lef.kernels.cpu.jit import inlined, kernel
from lef.kernels.layout import Csr

_LEVELS = 1024
_ALLOWANCES = -np.log((np.arange(_LEVELS) + 0.5) / _LEVELS).astype(np.float32)


@inlined
def _assign(bids: Csr, bid: int, owner: np.ndarray, to: int) -> None:
    for k in range(bids.start[bid], bids.start[bid + 1]):
        owner[bids.indices[k]] = to


@kernel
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


@kernel
def select(bids: Csr, chosen: np.ndarray) -> Csr:
    """These bids alone."""
    start = np.zeros(chosen.size + 1, np.uint32)
    for i, bid in enumerate(chosen):
        start[i + 1] = start[i] + bids.start[bid + 1] - bids.start[bid]
    indices = np.empty(start[-1], np.uint32)
    for i, bid in enumerate(chosen):
        for k in range(start[i + 1] - start[i]):
            indices[start[i] + k] = bids.indices[bids.start[bid] + k]
    return Csr(start, indices, bids.value[:0])


@kernel
def anneal(
    bids: Csr,
    rows: int,
    price: np.ndarray,
    rent: np.ndarray,
    x: np.ndarray,
    best: np.ndarray,
    temperatures: np.ndarray,
    credits: np.ndarray,
    sweeps: int,
    state: np.uint64,
) -> None:
    """Move `x` by `sweeps` passes at each temperature, and keep the dearest packing in `best`.

    A move frees more rows than it takes, and is uphill until others fill them. Charging each bid
    a share, the credit, of its rows' `rent` lowers that barrier and keeps the good bids' lead.
    """
    n = price.size
    owner, seen = np.full(rows, n, np.uint32), np.zeros(n + 1, np.uint32)
    worth = np.zeros(n + 1, np.float32)
    value = record = 0.0
    for bid in range(n):
        value += price[bid] * x[bid]
        record += price[bid] * best[bid]
        if x[bid]:
            _assign(bids, bid, owner, bid)
    tick = np.uint32(0)
    for stage in range(temperatures.size):
        temperature = np.float32(temperatures[stage])
        for bid in range(n):
            worth[bid] = price[bid] - credits[stage] * rent[bid]
        for _ in range(sweeps):
            for bid in range(n):
                state = xorshift.step(state)
                budget = worth[bid] + temperature * _ALLOWANCES[state >> np.uint64(54)]
                tick = np.uint32(tick + 1)
                for k in range(np.uint64(bids.start[bid]), np.uint64(bids.start[bid + 1])):
                    rival = owner[bids.indices[k]]
                    budget -= worth[rival] * np.float32(seen[rival] != tick)
                    seen[rival] = tick
                if (budget <= 0) | (x[bid] == 1):
                    continue
                for k in range(bids.start[bid], bids.start[bid + 1]):
                    rival = owner[bids.indices[k]]
                    if rival != n:
                        x[rival], value = 0, value - price[rival]
                        _assign(bids, rival, owner, n)
                x[bid], value = 1, value + price[bid]
                _assign(bids, bid, owner, bid)
            if value > record:
                record = value
                for bid in range(n):
                    best[bid] = x[bid]
