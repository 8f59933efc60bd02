"""Independent sets, and auctions by the "arbitrary relationships" scheme of CATS.

See Leyton-Brown, Pearson and Shoham (2000), section 4.3; the constants are those of Gasse et al.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lef._arrays import require_count
from lef._problem import Problem
from lef.kernels.cpu.bundles import grow_bundles

_ANOTHER_ITEM = 0.7  # the probability that a bundle grows by one more item
_SUBSTITUTES = 5  # a bidder's bids after the first, at most
_BUDGET = 1.5  # a substitute's price over the first bid's, at most
_RESALE = 0.5  # a substitute's common value over the first bid's, at least

Bids = dict[tuple[int, ...], float]


def auction(bids: int, items: int, seed: int = 0) -> Problem:
    """A random auction: maximise the price of the accepted bids, selling each item at most once.

    It follows the "arbitrary relationships" scheme of CATS (Leyton-Brown, Pearson and Shoham,
    2000), with the constants of Gasse et al. There may be up to 20,000 items.
    """
    require_count(bids, "bids", least=0)
    require_count(items, "items", least=1, most=20_000)  # compatibilities take items² memory
    require_count(seed, "seed", least=0)
    prices: list[float] = []
    goods: list[int] = []
    starts, next_dummy = [0], items
    bidders = _bidders(items, np.random.default_rng(seed))
    while len(prices) < bids:
        offers = list(next(bidders).items())[: bids - len(prices)]
        dummy = [next_dummy] if len(offers) > 2 else []
        next_dummy += len(dummy)
        for bundle, price in offers:
            prices.append(price)
            goods += [*bundle, *dummy]
            starts.append(len(goods))
    entries = np.ones(len(goods)), np.array(goods, np.int32), np.array(starts, np.int32)
    C = sparse.csc_array(entries, shape=(next_dummy, bids)).tocsr()
    return Problem(prices, C=C[np.diff(C.indptr) > 0], upper=1, sense="max")


def independent_set(nodes: int, links: int = 4, seed: int = 0, *, uniform: bool = False) -> Problem:
    """A maximum-weight independent set problem, with weights from 1 to 100.

    Each node links to earlier ones by preferential attachment, or if `uniform` to any at random.
    """
    rng = np.random.default_rng(seed)
    ends = np.stack([np.arange(links * nodes) // links, rng.integers(nodes, size=links * nodes)], 1)
    if not uniform:  # an end of a random earlier edge is a node drawn by degree
        flat, draws = ends.ravel().tolist(), rng.random(len(ends)) * 2 * np.arange(len(ends))
        flat[1] = 0
        for edge, draw in enumerate(draws.astype(int).tolist()):
            flat[2 * edge + 1] = flat[draw]
        ends = np.reshape(flat, (-1, 2))
    ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]]), axis=0)
    entries = np.ones(ends.size), ends.ravel(), np.arange(0, ends.size + 1, 2)
    C = sparse.csr_array(entries, shape=(len(ends), nodes))
    return Problem(rng.integers(1, 101, nodes), C=C, upper=1, sense="max")


def _bidders(items: int, rng: np.random.Generator) -> Iterator[Bids]:
    common = rng.uniform(1, 100, items)
    compatibility = np.triu(rng.random((items, items), np.float32), 1)
    compatibility += compatibility.T
    compatibility /= np.maximum(compatibility.sum(axis=0), 1e-9)
    while True:
        interest = rng.random(items)
        private = common + 50 * (2 * interest - 1)
        size = min(int(rng.geometric(1 - _ANOTHER_ITEM)), items)
        favourite = np.searchsorted(interest.cumsum(), rng.random(1) * interest.sum())
        first = grow_bundles(favourite % items, interest, compatibility, rng.random((1, size)))[0]
        price = float(private[first].sum() + size**1.2)
        if price < 0:
            continue
        offers = {tuple(sorted(first.tolist())): price}
        others = grow_bundles(first, interest, compatibility, rng.random((size, size)))
        prices = private[others].sum(axis=1) + size**1.2
        valuable = common[others].sum(axis=1) >= _RESALE * common[first].sum()
        acceptable = valuable & (prices >= 0) & (prices <= _BUDGET * price)
        for other in np.argsort(-prices):
            if acceptable[other] and len(offers) <= _SUBSTITUTES:
                offers.setdefault(tuple(sorted(others[other].tolist())), float(prices[other]))
        yield offers
