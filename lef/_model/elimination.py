"""Exactly removing variables that their own cost decides, or that have two neighbours at most.

Fixing thins a sparse problem, and below about three neighbours a variable this leaves nothing.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats
from lef._model.model import Model
from lef._model.restriction import Reduction

_WORTH_A_ROUND = 0.01  # of the variables


def eliminated(model: Model) -> Reduction:
    """Of a binary model without rows. Lifting gives the removed variables their best values."""
    cost, pairs, offset = model.cost, model.pairs, model.offset
    size, variables, rounds = model.n, np.arange(model.n), []
    priority = np.random.default_rng(0).permutation(size)
    while n := cost.size:
        degree = np.diff(pairs.indptr)
        row = np.repeat(np.arange(n), degree)
        most = np.bincount(row, np.maximum(pairs.data, 0), n)
        least = np.bincount(row, np.minimum(pairs.data, 0), n)
        going = (degree <= 2) | (cost + least >= 0) | (cost + most < 0)
        if np.count_nonzero(going) < _WORTH_A_ROUND * n:
            break
        # Of two neighbours only one may go, since each is settled from the other.
        yields = going[pairs.indices] & (priority[pairs.indices] < priority[row])
        going[row[yields]] = False
        gone, kept = np.flatnonzero(going), np.flatnonzero(~going)
        own, links = cost[gone], pairs[gone]
        entries = links.data, variables[links.indices], links.indptr
        rounds.append((variables[gone], own, sparse.csr_array(entries, (gone.size, size))))

        offset += np.minimum(own, 0).sum()
        cost, new_pairs = _passed_on(own, links, (cost + most < 0)[gone], cost)
        cost, variables, priority = cost[kept], variables[kept], priority[kept]
        pairs = sparse.csr_array(pairs + new_pairs)[kept][:, kept]
    pairs.sort_indices()

    def lift(x: Bits) -> Bits:
        whole = np.zeros(size)
        whole[variables] = x
        for removed, own, links in reversed(rounds):
            whole[removed] = own + links @ whole < 0
        return whole.astype(np.uint8)

    bounds = {name: getattr(model, name)[variables] for name in ("low", "high", "integer")}
    no_rows = sparse.csr_array((0, cost.size))
    core = replace(model, cost=cost, pairs=pairs, rows=no_rows, offset=float(offset), **bounds)
    return Reduction(core, lambda x: x[variables], lift)


def _passed_on(
    own: Floats, links: sparse.csr_array, always_one: np.ndarray, cost: Floats
) -> tuple[Floats, sparse.coo_array]:
    """min(0, own + links·x), as costs of the neighbours and pairs between them."""
    degree = np.diff(links.indptr)
    base = np.repeat(own, degree)
    alone = np.minimum(base + links.data, 0) - np.minimum(base, 0)
    two = np.flatnonzero((degree == 2) & ~always_one)
    first, second = links.indptr[two], links.indptr[two] + 1
    both = np.minimum(own[two] + links.data[first] + links.data[second], 0) - np.minimum(
        own[two], 0
    )
    together = np.tile(both - alone[first] - alone[second], 2)
    ends = links.indices[np.r_[first, second]], links.indices[np.r_[second, first]]
    new_pairs = sparse.coo_array((together, ends), (cost.size, cost.size))
    return cost + np.bincount(links.indices, alone, cost.size), new_pairs
