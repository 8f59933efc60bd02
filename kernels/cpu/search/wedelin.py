"""Wedelin's heuristic, for rows that want exactly, at most or at least one of their variables.

Each row in turn sets its price midway between its two cheapest variables, which is coordinate
ascent on the dual. It then pushes those two apart, ever harder, until the variables of negative
reduced cost are a solution.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, part
from lef.kernels.cpu.xorshift import below, step
from lef.kernels.layout import Csr

_FAR = 1e6  # beyond any reduced cost, since costs are scaled to a mean of one


class Prices(NamedTuple):
    rows: Csr  # whose values are the pushes
    needs_one: np.ndarray
    allows_more: np.ndarray
    price: np.ndarray
    reduced: np.ndarray  # each variable's cost, less its rows' prices and pushes
    order: np.ndarray


@kernel()
def sweep_rows(
    prices: Prices, strengths: np.ndarray, memory: float, nudge: float, random: np.uint64
) -> int:
    """Sweep the rows once at each strength. Returns the number of sweeps that left a row unmet."""
    order = prices.order
    for sweep in range(strengths.size):
        for place in range(order.size):
            random = step(random)
            other = place + below(random, order.size - place)
            order[place], order[other] = order[other], order[place]
            _reprice(prices, order[place], strengths[sweep], memory, nudge)
        # Before any push, the rows are met only by chance, and at a high cost.
        if strengths[sweep] > 0 and _all_met(prices):
            return sweep
    return strengths.size


@part
def _reprice(prices: Prices, i: int, strength: float, memory: float, nudge: float) -> None:
    start, at, push = prices.rows
    reduced, old = prices.reduced, prices.price[i]
    least, second, winner = _FAR, _FAR, start[i]
    for k in range(start[i], start[i + 1]):
        cost = reduced[at[k]] = reduced[at[k]] + old + (1 - memory) * push[k]
        if cost < second:
            second = max(least, cost)
            if cost < least:
                least, winner = cost, k
    price, apart = 0.5 * (least + second), strength * (second - least + nudge)
    if prices.allows_more[i] if price < 0 else not prices.needs_one[i]:
        price, apart = 0.0, 1e-30  # not zero, or the pushes would fade to slow denormals
    prices.price[i] = price
    for k in range(start[i], start[i + 1]):
        push[k] = memory * push[k] - apart
        reduced[at[k]] += apart - price
    push[winner] += 2 * apart
    reduced[at[winner]] -= 2 * apart


@part
def _all_met(prices: Prices) -> bool:
    start, at, _ = prices.rows
    for i in prices.order:
        ones = 0
        for k in range(start[i], start[i + 1]):
            ones += prices.reduced[at[k]] < 0
        if (ones == 0 and prices.needs_one[i]) or (ones > 1 and not prices.allows_more[i]):
            return False
    return True
