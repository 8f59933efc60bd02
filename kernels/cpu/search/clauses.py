"""Weighting local search where every row is a clause: covering, independent sets, MaxSAT.

It is `walk` for this case, in the manner of NuMVC and RWLS. A clause matters to a variable only
while at most one of its literals is true, so a flip costs a few steps for each clause.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import inlined, kernel, part
from lef.kernels.cpu.search.program import Record, record, signed
from lef.kernels.cpu.search.subset import Subset, include, new_subset
from lef.kernels.cpu.xorshift import below, step
from lef.kernels.layout import Csr

_TRUE, _WHO, _WEIGHT = range(3)  # of a clause: its true literals, the xor of their variables
_COMPARED = 1500  # savings, at most, in a step
_RAISED = 64  # and violated clauses
_SAMPLED = 160  # savings, in a large cover
_STEPS_PER_NOISE = 200  # before the first solution, greedy mending alone can go round in circles


class Cover(NamedTuple):
    """Literal 2j + v is true where x[j] = v. No cost is negative."""

    clauses: Csr  # of literals
    uses: Csr  # the clauses of each literal
    cost: np.ndarray
    cheapness: np.ndarray  # about 1 / cost
    tally: np.ndarray
    x: np.ndarray
    best: np.ndarray
    loss: np.ndarray  # what flipping each variable adds to the weight of the violated clauses
    flipped: np.ndarray
    stirred: np.ndarray  # whether a clause of the variable has changed since it last moved
    violated: Subset
    savings: Subset  # the variables that are paid for
    state: Record


def new_cover(clauses: Csr, uses: Csr, cost: np.ndarray, x: np.ndarray, to_beat: float) -> Cover:
    n, m = cost.size, clauses.start.size - 1
    state = record(steps=int, work=int, last=int, now=float, best=float, found=bool)
    state.best, state.now, state.last = to_beat, (cost * x).sum(), -1
    tally = np.zeros((m, 4), np.int32)
    tally[:, _WEIGHT] = 1
    least = cost[cost > 0].min() if cost.any() else 1.0
    each = x.copy(), x.copy(), np.zeros(n, np.int64), np.zeros(n, np.int64), np.ones(n, bool)
    subsets = new_subset(m), new_subset(n)
    return Cover(clauses, uses, cost, 1 / np.maximum(cost, least), tally, *each, *subsets, state)


@kernel()
def advance(cover: Cover, margin: float, work: int, random: np.uint64) -> None:
    """Keep the cost `margin` below the best, so that any point that meets the clauses beats it."""
    state, violated = cover.state, cover.violated
    if state.steps == 0:
        _begin(cover)
    state.work, state.found = 0, False
    while state.work < work:
        state.steps += 1
        state.work += 40
        random = step(random)
        if violated.size[0] == 0 and state.now <= state.best - margin:
            j = _cheapest_saving(cover, -1, random)
            if j < 0 or cover.loss[j] > 0:
                state.best, state.found = state.now, True
                for k in range(cover.x.size):
                    cover.best[k] = cover.x[k]
                state.work += cover.x.size // 32
            if j < 0:
                return
            _flip(cover, j)
            continue
        # Room is made for another variable like the last, which itself may not go yet.
        room = cover.cost[state.last] if state.last >= 0 and violated.size[0] else 0.0
        if state.now + room > state.best - margin:
            j = _cheapest_saving(cover, state.last if violated.size[0] else -1, random)
            if j >= 0:
                _flip(cover, j)
                continue
        if violated.size[0] == 0:
            return
        c = signed(violated.members[below(random, violated.size[0])])
        j = _best_mend(cover, c)
        if state.best == np.inf and below(step(random), _STEPS_PER_NOISE) == 0:
            start, literals, _ = cover.clauses
            j = signed(literals[start[c] + below(random, start[c + 1] - start[c])]) >> 1
        stuck = cover.loss[j] >= 0
        _flip(cover, j)
        if cover.x[j] and cover.cost[j] > 0:
            state.last = j
        if stuck or (state.last == j and state.best < np.inf):
            _raise_weights(cover, step(random))


@part
def _begin(cover: Cover) -> None:
    clauses, tally = cover.clauses, cover.tally
    for c in range(len(tally)):
        for k in range(clauses.start[c], clauses.start[c + 1]):
            literal = signed(clauses.indices[k])
            if cover.x[literal >> 1] == literal & 1:
                tally[c, _TRUE] += 1
                tally[c, _WHO] ^= literal >> 1
        if tally[c, _TRUE] == 1:
            cover.loss[tally[c, _WHO]] += 1
        elif tally[c, _TRUE] == 0:
            include(cover.violated, c, True)
            _spread(cover, c, -1)
    for j in range(cover.x.size):
        include(cover.savings, j, cover.x[j] * cover.cost[j] > 0)


@part
def _cheapest_saving(cover: Cover, barred: int, random: np.uint64) -> int:
    size = cover.savings.size[0]
    # In a large cover many savings are cheap, and more steps gain more than better ones.
    count = _SAMPLED if _COMPARED < size < 0.75 * cover.x.size else min(size, _COMPARED)
    first = below(random, size - count + 1)
    chosen, least = -1, np.inf
    for j in cover.savings.members[first : first + count]:
        price = cover.loss[j] * cover.cheapness[j]
        if price <= least and j != barred:  # noqa: SIM102 (the first test is nearly always false)
            if price < least or cover.flipped[j] < cover.flipped[chosen]:
                chosen, least = signed(j), price
    cover.state.work += count // 2
    return chosen


@part
def _best_mend(cover: Cover, c: int) -> int:
    clauses, chosen, least = cover.clauses, -1, np.inf
    for k in range(clauses.start[c], clauses.start[c + 1]):
        j = signed(clauses.indices[k]) >> 1
        price = cover.loss[j] * cover.cheapness[j] if cover.stirred[j] else np.inf
        older = chosen < 0 or cover.flipped[j] < cover.flipped[chosen]
        if price < least or (price == least and older):
            chosen, least = j, price
    cover.state.work += signed(clauses.start[c + 1] - clauses.start[c])
    return chosen


@part
def _raise_weights(cover: Cover, random: np.uint64) -> None:
    size = cover.violated.size[0]
    count = min(size, _RAISED)
    first = below(random, size - count + 1)
    for c in cover.violated.members[first : first + count]:
        cover.tally[c, _WEIGHT] += 1
        _spread(cover, signed(c), -1)


@part
def _flip(cover: Cover, j: int) -> None:
    uses, tally, loss, state = cover.uses, cover.tally, cover.loss, cover.state
    falling, undoing = 2 * j + cover.x[j], -loss[j]
    for k in range(uses.start[falling], uses.start[falling + 1]):
        c = uses.indices[k]
        tally[c, _TRUE] -= 1
        tally[c, _WHO] ^= j
        if tally[c, _TRUE] == 0:
            include(cover.violated, signed(c), True)
            _spread(cover, signed(c), -tally[c, _WEIGHT])
        else:  # without a branch, which would be a coin toss
            alone = tally[c, _TRUE] == 1
            loss[np.uint32(tally[c, _WHO] * alone)] += tally[c, _WEIGHT] * alone
    rising = falling ^ 1
    for k in range(uses.start[rising], uses.start[rising + 1]):
        c = uses.indices[k]
        if tally[c, _TRUE] == 0:
            include(cover.violated, signed(c), False)
            _spread(cover, signed(c), tally[c, _WEIGHT])
        else:
            alone = tally[c, _TRUE] == 1
            loss[np.uint32(tally[c, _WHO] * alone)] -= tally[c, _WEIGHT] * alone
        tally[c, _TRUE] += 1
        tally[c, _WHO] ^= j
    cover.x[j] ^= 1
    state.now += cover.cost[j] if cover.x[j] else -cover.cost[j]
    loss[j], cover.flipped[j], cover.stirred[j] = undoing, state.steps, False
    include(cover.savings, j, cover.x[j] * cover.cost[j] > 0)
    state.work += signed(uses.start[2 * j + 2] - uses.start[2 * j])


@inlined
def _spread(cover: Cover, c: int, weight: int) -> None:
    clauses = cover.clauses
    for k in range(clauses.start[c], clauses.start[c + 1]):
        j = clauses.indices[k] >> np.uint32(1)
        cover.loss[j] += weight
        cover.stirred[j] = True
    cover.state.work += 2 + signed(clauses.start[c + 1] - clauses.start[c]) // 2
