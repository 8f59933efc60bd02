"""Weighting local search through infeasible points: rows that stay violated gain weight.

Once a solution is known the walk keeps its cost below that solution's, so whenever it meets
every row it has found a better one.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, part
from lef.kernels.cpu.search.program import Point, Program, Record, keep_if_best, record, signed
from lef.kernels.cpu.search.subset import Subset, include, new_subset
from lef.kernels.cpu.xorshift import below, step

_SAMPLE = 200  # cost-saving flips compared in one step
_RAISED = 16  # violated rows whose weight is raised in one step
_NEVER = -(2**40)


class Walk(NamedTuple):
    weight: np.ndarray
    loss: np.ndarray  # what flipping each variable adds to the weighted violation
    flipped: np.ndarray  # the step at which each variable last moved
    violated: Subset
    savings: Subset  # variables whose flip lowers the cost
    nearest: np.ndarray  # the point with the fewest violated rows
    state: Record


def new_walk(program: Program, noise: float) -> Walk:
    """`noise` is the probability of repairing a row by a flip that adds weighted violation."""
    n, m = program.cost.size, program.lower.size
    violated, savings = new_subset(m), new_subset(n)
    state = record(steps=int, work=int, fewest=int, price=float, noise=float, cost_floor=float)
    state.noise, state.cost_floor = (
        noise,
        0.05 * np.abs(program.cost).sum() / max(n, 1) or 1.0,
    )
    flipped, nearest = np.full(n, _NEVER), np.zeros(n, np.uint8)
    return Walk(np.ones(m), np.zeros(n), flipped, violated, savings, nearest, state)


@kernel()
def advance(
    program: Program, point: Point, walk: Walk, margin: float, work: int, random: np.uint64
) -> None:
    """Look for points that beat the best by `margin`. If that is infinite, stop at the first."""
    state, violated = walk.state, walk.violated
    if state.steps == 0:
        _begin(program, point, walk)
    state.work = 0
    while state.work < work:
        state.steps += 1
        state.work += 30
        random = step(random)
        if violated.size[0] == 0:
            state.work += point.x.size // 32
            keep_if_best(point)
            if margin == np.inf or walk.savings.size[0] == 0:
                return
        j = -1
        if point.costs.now > point.costs.best - margin:
            j = _cheapest_saving(point, walk, random)
        if j >= 0:
            _flip(program, point, walk, j)
        elif violated.size[0]:
            row = signed(violated.members[below(random, violated.size[0])])
            random = step(random)
            j = _best_repair(program, point, walk, row, random)
            stuck = j < 0 or walk.loss[j] >= 0
            if stuck and violated.size[0] < state.fewest:
                state.fewest = violated.size[0]
                for k in range(point.x.size):
                    walk.nearest[k] = point.x[k]
            if j >= 0 and (walk.loss[j] <= 0 or below(step(random), 1000) < 1000 * state.noise):
                _flip(program, point, walk, j)
            if stuck or point.costs.best < np.inf:
                _raise_weights(program, point, walk, step(random))


@part
def _begin(program: Program, point: Point, walk: Walk) -> None:
    walk.state.fewest = program.lower.size + 1
    for i in range(program.lower.size):
        _add_to_losses(program, point, walk, i, walk.weight[i])
        include(walk.violated, i, _penalty(program, i, point.activity[i]) > 0)
    for j in range(point.x.size):
        include(walk.savings, j, _change(point, j) < 0)


@part
def _cheapest_saving(point: Point, walk: Walk, random: np.uint64) -> int:
    """The flip that adds the least weighted violation per unit of cost saved, or -1."""
    size, state = walk.savings.size[0], walk.state
    chosen, least = -1, np.inf
    recent = state.steps - 2 - below(random, 2)
    for k in range(min(size, _SAMPLE)):
        random = step(random)
        j = signed(walk.savings.members[k if size <= _SAMPLE else below(random, size)])
        price = walk.loss[j] / abs(point.slope[j])
        ahead = price < least or (price == least and walk.flipped[j] < walk.flipped[chosen])
        if ahead and walk.flipped[j] < recent:
            chosen, least = j, price
    state.work += 3 * min(size, _SAMPLE)
    if chosen >= 0 and least > 0:
        state.price += 0.1 * (least - state.price)
    return chosen


@part
def _best_repair(program: Program, point: Point, walk: Walk, i: int, random: np.uint64) -> int:
    """The best flip that moves row `i` towards its bounds; the oldest if all are tabu."""
    rows, state = program.rows, walk.state
    wanted = 1.0 if point.activity[i] < program.lower[i] else -1.0
    chosen, least = -1, np.inf
    recent = state.steps - 3 - below(random, 5)
    for k in range(rows.start[i], rows.start[i + 1]):
        j = signed(rows.indices[k])
        if wanted * rows.value[k] * (1.0 - 2.0 * point.x[j]) > 0:
            harm = np.inf
            if walk.flipped[j] < recent:
                harm = walk.loss[j] + state.price * _change(point, j)
                if harm < 0 and point.costs.best == np.inf:  # no price is known yet: be greedy
                    harm /= max(_change(point, j), 0.0) + state.cost_floor
            older = chosen < 0 or walk.flipped[j] < walk.flipped[chosen]
            if harm < least or (harm == least and older):
                chosen, least = j, harm
    state.work += 2 * signed(rows.start[i + 1] - rows.start[i])
    return chosen


@part
def _raise_weights(program: Program, point: Point, walk: Walk, random: np.uint64) -> None:
    size = walk.violated.size[0]
    first = below(random, size)
    for k in range(min(size, _RAISED)):
        i = signed(walk.violated.members[(first + k) % size])
        walk.weight[i] += 1.0
        _add_to_losses(program, point, walk, i, 1.0)


@part
def _flip(program: Program, point: Point, walk: Walk, j: int) -> None:
    rows, columns, pairs = program.rows, program.columns, program.pairs
    direction, undoing = 1.0 - 2.0 * point.x[j], -walk.loss[j]
    for k in range(columns.start[j], columns.start[j + 1]):
        i = signed(columns.indices[k])
        old = point.activity[i]
        new = point.activity[i] = old + direction * columns.value[k]
        reach = program.reach[i]
        if program.lower[i] + reach <= min(old, new) and max(old, new) + reach <= program.upper[i]:
            continue  # no single flip violates this row, before or after
        was, now = _penalty(program, i, old), _penalty(program, i, new)
        include(walk.violated, i, now > 0)
        weight = walk.weight[i]
        for e in range(rows.start[i], rows.start[i + 1]):
            shift = rows.value[e] * (1.0 - 2.0 * point.x[rows.indices[e]])
            after, before = _penalty(program, i, new + shift), _penalty(program, i, old + shift)
            walk.loss[rows.indices[e]] += weight * (after - now - before + was)
        walk.state.work += 10 + 3 * signed(rows.start[i + 1] - rows.start[i])
    point.x[j] ^= 1
    point.costs.now += direction * point.slope[j]
    walk.loss[j], walk.flipped[j] = undoing, walk.state.steps
    include(walk.savings, j, _change(point, j) < 0)
    for k in range(pairs.start[j], pairs.start[j + 1]):
        other = signed(pairs.indices[k])
        point.slope[other] += direction * pairs.value[k]
        include(walk.savings, other, _change(point, other) < 0)
    walk.state.work += 3 * signed(columns.start[j + 1] - columns.start[j])
    walk.state.work += 3 * signed(pairs.start[j + 1] - pairs.start[j])


@part
def _add_to_losses(program: Program, point: Point, walk: Walk, i: int, weight: float) -> None:
    """Add row `i`, at this weight, to the losses of its variables."""
    rows, activity = program.rows, point.activity[i]
    now = _penalty(program, i, activity)
    for k in range(rows.start[i], rows.start[i + 1]):
        shift = rows.value[k] * (1.0 - 2.0 * point.x[rows.indices[k]])
        walk.loss[rows.indices[k]] += weight * (_penalty(program, i, activity + shift) - now)
    walk.state.work += 2 * signed(rows.start[i + 1] - rows.start[i])


@part
def _penalty(program: Program, i: int, activity: float) -> float:
    # The constant makes a slight violation of a row with large coefficients count.
    excess = max(program.lower[i] - activity, activity - program.upper[i])
    return 0.25 + excess if excess > program.tolerance[i] else 0.0


@part
def _change(point: Point, j: int) -> float:
    return (1.0 - 2.0 * point.x[j]) * point.slope[j]
