"""Simulated annealing among feasible points: a flip, then the few flips that repair its rows.

Under a cardinality or one-hot row such a chain is a swap; in an assignment, an exchange.
"""

import numpy as np

from lef.kernels.cpu.jit import kernel, part
from lef.kernels.cpu.search.anneal import ALLOWANCES
from lef.kernels.cpu.search.program import Point, Program, add_line, excess, keep_if_best, signed
from lef.kernels.cpu.xorshift import below, step
from lef.kernels.layout import Csr

_CANDIDATES = 128  # flips compared for each step of a chain


@kernel()
def chains(
    program: Program, point: Point, temperature: float, work: int, random: np.uint64
) -> None:
    x, chain, columns, pairs = point.x, point.chain, program.columns, program.pairs
    while work > 0:
        random = step(random)
        j, length, change, row = signed(below(random, x.size)), 0, 0.0, 0
        while j >= 0:
            change += _change(pairs, point, j, length)
            add_line(columns, j, 1.0 - 2.0 * x[j], point.activity)
            x[j] ^= 1
            chain[length] = j
            length += 1
            work -= 20 + 4 * signed(columns.start[j + 1] - columns.start[j])
            j, row = -1, _violated(program, point, length)
            if row >= 0 and length < chain.size:
                random = step(random)
                j, spent = _next_flip(program, point, row, length, random)
                work -= spent
        random = step(random)
        accepted = row < 0 and change < temperature * ALLOWANCES[below(random, ALLOWANCES.size)]
        if row < 0:
            point.trials[np.uint8(random)] = change
        for c in range(length):
            j = chain[c]
            if accepted:
                add_line(pairs, j, 2.0 * x[j] - 1.0, point.slope)
                work -= signed(pairs.start[j + 1] - pairs.start[j])
            else:
                add_line(columns, j, 1.0 - 2.0 * x[j], point.activity)
                x[j] ^= 1
        if accepted:
            point.costs.now += change
            if x.size < 2000 or below(random, x.size) < 100:  # saving the best point is O(n)
                keep_if_best(point)
    keep_if_best(point)


@part
def _violated(program: Program, point: Point, length: int) -> int:
    """The first row that the chain has violated, or -1."""
    columns = program.columns
    for c in range(length):
        for k in range(columns.start[point.chain[c]], columns.start[point.chain[c] + 1]):
            i = signed(columns.indices[k])
            if excess(program, i, point.activity[i]) > 0:
                return i
    return -1


@part
def _next_flip(
    program: Program, point: Point, i: int, length: int, random: np.uint64
) -> tuple[int, int]:
    """The flip that helps row `i` and violates the other rows least, and the work spent."""
    rows, columns = program.rows, program.columns
    first, count = signed(rows.start[i]), signed(rows.start[i + 1] - rows.start[i])
    wanted = 1.0 if point.activity[i] < program.lower[i] else -1.0
    chosen, least, cheapest, work, tried = -1, np.inf, np.inf, 0, 0
    harmless, k = 1 + signed(random & np.uint64(3)), first + signed(below(random, count))
    for _ in range(count):
        k = k + 1 if k + 1 < first + count else first
        j = signed(rows.indices[k])
        direction = 1.0 - 2.0 * point.x[j]
        work += 2
        if wanted * direction * rows.value[k] <= 0:
            continue
        fresh = True
        for c in range(length):
            fresh &= point.chain[c] != j
        if not fresh:
            continue
        harm, left = 0.0, 0.0
        for e in range(columns.start[j], columns.start[j + 1]):
            r = signed(columns.indices[e])
            after = excess(program, r, point.activity[r] + direction * columns.value[e])
            harm += after - excess(program, r, point.activity[r])
            left += after
            work += 4
        if harm <= least + 1e-9:
            change = direction * point.slope[j]
            if harm < least - 1e-9 or change < cheapest:
                chosen, least, cheapest = j, harm, change
        harmless -= left == 0
        tried += 1
        if harmless == 0 or tried == _CANDIDATES:
            break
    return chosen, work


@part
def _change(pairs: Csr, point: Point, j: int, length: int) -> float:
    """What flipping `j` costs after the chain so far, whose flips are not yet in the slopes."""
    slope = point.slope[j]
    for c in range(length):
        other = point.chain[c]
        first, last = signed(pairs.start[j]), signed(pairs.start[j + 1])
        while last - first > 1:
            middle = (first + last) >> 1
            first, last = (middle, last) if pairs.indices[middle] <= other else (first, middle)
        if first < last and pairs.indices[first] == other:
            slope += (2.0 * point.x[other] - 1.0) * pairs.value[first]
    return (1.0 - 2.0 * point.x[j]) * slope
