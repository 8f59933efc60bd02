"""Weighting local search where every row is a clause: covering, independent sets, MaxSAT.

This specialises `walk`, in the manner of NuMVC and RWLS. A clause affects a variable's score only
while at most one of its literals is true, so a flip costs a few steps for each clause.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import inlined, kernel, part
from lef.kernels.cpu.search.program import Record, record, signed
from lef.kernels.cpu.search.subset import Subset, include, new_subset
from lef.kernels.cpu.xorshift import below, step
from lef.kernels.layout import Csr

# The columns of `Cover.tally`: the number of true literals, the xor of their variables, the weight.
_TRUE, _XOR, _WEIGHT = range(3)
_COMPARED = 1500  # cost-saving flips compared in one step, at most
_RAISED = 64  # violated clauses whose weight is raised in one step, at most
_SAMPLED = 160  # cost-saving flips compared in one step when the cover is large
_STEPS_PER_NOISE = (
    200  # until the first solution, a random flip this often keeps repair from cycling
)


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
    flipped: np.ndarray  # the step at which each variable last moved
    stirred: np.ndarray  # whether a clause of the variable has changed since it last moved
    violated: Subset
    savings: Subset  # variables at 1 with a positive cost, whose flip saves that cost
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
        # Free enough cost to add a variable as costly as the last one added, which is tabu.
        room = cover.cost[state.last] if state.last >= 0 and violated.size[0] else 0.0
        if state.now + room > state.best - margin:
            j = _cheapest_saving(cover, state.last if violated.size[0] else -1, random)
            if j >= 0:
                _flip(cover, j)
                continue
        if violated.size[0] == 0:
            return
        c = signed(violated.members[below(random, violated.size[0])])
        j = _best_repair(cover, c)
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
                tally[c, _XOR] ^= literal >> 1
        if tally[c, _TRUE] == 1:
            cover.loss[tally[c, _XOR]] += 1
        elif tally[c, _TRUE] == 0:
            include(cover.violated, c, True)
            _add_to_losses(cover, c, -1)
    for j in range(cover.x.size):
        include(cover.savings, j, cover.x[j] * cover.cost[j] > 0)


@part
def _cheapest_saving(cover: Cover, barred: int, random: np.uint64) -> int:
    """The cost-saving flip with the least loss per unit of cost, or -1. `barred` is tabu."""
    size = cover.savings.size[0]
    # A large cover has many good candidates, so more steps gain more than a wider comparison.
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
def _best_repair(cover: Cover, c: int) -> int:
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
        _add_to_losses(cover, signed(c), -1)


@part
def _flip(cover: Cover, j: int) -> None:
    uses, tally, loss, state = cover.uses, cover.tally, cover.loss, cover.state
    falling, undoing = 2 * j + cover.x[j], -loss[j]
    for k in range(uses.start[falling], uses.start[falling + 1]):
        c = uses.indices[k]
        tally[c, _TRUE] -= 1
        tally[c, _XOR] ^= j
        if tally[c, _TRUE] == 0:
            include(cover.violated, signed(c), True)
            _add_to_losses(cover, signed(c), -tally[c, _WEIGHT])
        else:  # a branch on `alone` would be unpredictable
            alone = tally[c, _TRUE] == 1
            loss[np.uint32(tally[c, _XOR] * alone)] += tally[c, _WEIGHT] * alone
    rising = falling ^ 1
    for k in range(uses.start[rising], uses.start[rising + 1]):
        c = uses.indices[k]
        if tally[c, _TRUE] == 0:
            include(cover.violated, signed(c), False)
            _add_to_losses(cover, signed(c), tally[c, _WEIGHT])
        else:
            alone = tally[c, _TRUE] == 1
            loss[np.uint32(tally[c, _XOR] * alone)] -= tally[c, _WEIGHT] * alone
        tally[c, _TRUE] += 1
        tally[c, _XOR] ^= j
    cover.x[j] ^= 1
    state.now += cover.cost[j] if cover.x[j] else -cover.cost[j]
    loss[j], cover.flipped[j], cover.stirred[j] = undoing, state.steps, False
    include(cover.savings, j, cover.x[j] * cover.cost[j] > 0)
    state.work += signed(uses.start[2 * j + 2] - uses.start[2 * j])


@inlined
def _add_to_losses(cover: Cover, c: int, weight: int) -> None:
    clauses = cover.clauses
    for k in range(clauses.start[c], clauses.start[c + 1]):
        j = clauses.indices[k] >> np.uint32(1)
        cover.loss[j] += weight
        cover.stirred[j] = True
    cover.state.work += 2 + signed(clauses.start[c + 1] - clauses.start[c]) // 2
