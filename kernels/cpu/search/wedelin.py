"""Wedelin's heuristic, for rows whose coefficients are equal in absolute value.

Each row in turn sets its price midway between the last variable that it needs and the first that
it does not, which is coordinate ascent on the dual. It then pushes the two sides apart, ever
harder, until the variables of negative reduced cost are a solution.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, merged, part
from lef.kernels.cpu.search.program import signed
from lef.kernels.cpu.xorshift import below, step
from lef.kernels.layout import Csr

_FAR = 1e6  # beyond any reduced cost, since costs are scaled to a mean of one


class Prices(NamedTuple):
    """A row counts its true literals: ones where its value is 1, and zeros where it is -1."""

    rows: Csr
    push: np.ndarray  # each entry's perturbation of the cost, in favour of a true literal
    fewest: np.ndarray
    most: np.ndarray
    price: np.ndarray
    reduced: np.ndarray  # each variable's cost, less its rows' prices and pushes
    order: np.ndarray
    scratch: np.ndarray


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


@merged
def _reprice(prices: Prices, i: int, strength: float, memory: float, nudge: float) -> None:
    start, at, sign = prices.rows
    reduced, push, old = prices.reduced, prices.push, prices.price[i]
    first, end, fewest, most = start[i], start[i + 1], prices.fewest[i], prices.most[i]
    last, following, true = _FAR, _FAR, 0  # the two lowest costs, which is all that most rows need
    for k in range(first, end):
        cost = sign[k] * reduced[at[k]] + old + (1 - memory) * push[k]
        reduced[at[k]], true = sign[k] * cost, true + (cost < 0)
        last, following = min(last, cost), min(following, max(last, cost))
    count = most if true >= most else fewest
    is_slack = (fewest < true or fewest == 0) and (true < most or most == end - first)
    if count != 1 and not is_slack:
        last, following = _costs_at_rank(prices, i, count)
    price, apart = 0.5 * (last + following), strength * (following - last + nudge)
    # A tight row has a price only if its sign suits the bound that the row is at.
    if is_slack or (count < most if price < 0 else count > fewest):
        price, apart = 0.0, 1e-30  # not zero, or the pushes would fade to slow denormals
    prices.price[i] = price
    for k in range(first, end):
        cost = sign[k] * reduced[at[k]] - price
        away = apart if cost < 0 else -apart
        push[k], reduced[at[k]] = memory * push[k] + away, sign[k] * (cost - away)


@merged
def _costs_at_rank(prices: Prices, i: int, count: int) -> tuple[float, float]:
    """The `count`-th lowest cost among the row's literals, and the next."""
    (start, at, sign), costs = prices.rows, prices.scratch
    size, last, following = signed(start[i + 1] - start[i]), -_FAR, _FAR
    for k in range(size):
        costs[k] = sign[start[i] + k] * prices.reduced[at[start[i] + k]]
    low, high = 0, size - 1
    while 0 < count < size and low < high:  # Hoare's selection
        pivot, left, right = costs[count], low, high
        while left <= right:
            while costs[left] < pivot:
                left += 1
            while costs[right] > pivot:
                right -= 1
            if left <= right:
                costs[left], costs[right] = costs[right], costs[left]
                left, right = left + 1, right - 1
        low, high = (left if right < count else low), (right if count < left else high)
    for k in range(size):
        if k < count:
            last = max(last, costs[k])
        else:
            following = min(following, costs[k])
    return following - 1 if count == 0 else last, last + 1 if count == size else following


@part
def _all_met(prices: Prices) -> bool:
    start, at, sign = prices.rows
    for i in prices.order:
        true = 0
        for k in range(start[i], start[i + 1]):
            true += (prices.reduced[at[k]] < 0) == (sign[k] > 0)
        if not prices.fewest[i] <= true <= prices.most[i]:
            return False
    return True
