"""Partition crossover: where two solutions differ in separate parts, take the best of each."""

import numpy as np

from lef.kernels.cpu.jit import kernel, merged
from lef.kernels.cpu.search.program import Program, excess, signed


@kernel(allocates=True)
def crossover(program: Program, x: np.ndarray, rival: np.ndarray) -> None:
    """Take into `x` each part of its difference from `rival` that does not raise the cost.

    Two variables are in one part if they share a quadratic term, or a row that mixing could break.
    """
    rows, columns, pairs = program.rows, program.columns, program.pairs
    members, waiting = np.empty(x.size, np.uint32), np.empty(x.size, np.bool_)
    seen = np.zeros(program.lower.size, np.bool_)
    for j in range(x.size):
        waiting[j] = x[j] != rival[j]
    for first in range(x.size):
        if not waiting[first]:
            continue
        members[0], waiting[first], size, done, change = first, False, 1, 0, 0.0
        while done < size:
            j, done = members[done], done + 1
            slope = program.cost[j]  # halfway between the two points
            for k in range(pairs.start[j], pairs.start[j + 1]):
                other = pairs.indices[k]
                slope += 0.5 * pairs.value[k] * (x[other] + rival[other])
                if waiting[other]:
                    members[size], waiting[other], size = other, False, size + 1
            change += slope * (float(rival[j]) - float(x[j]))
            for i in columns.indices[columns.start[j] : columns.start[j + 1]]:
                if not seen[i] and _mixing_may_break(program, signed(i), x, rival):
                    for other in rows.indices[rows.start[i] : rows.start[i + 1]]:
                        if waiting[other]:
                            members[size], waiting[other], size = other, False, size + 1
                seen[i] = True
        if change <= 0:
            for j in members[:size]:
                x[j] = rival[j]


@merged
def _mixing_may_break(program: Program, i: int, x: np.ndarray, rival: np.ndarray) -> bool:
    rows, least, most = program.rows, 0.0, 0.0
    for k in range(rows.start[i], rows.start[i + 1]):
        one, other = rows.value[k] * x[rows.indices[k]], rows.value[k] * rival[rows.indices[k]]
        least, most = least + min(one, other), most + max(one, other)
    return excess(program, i, least) + excess(program, i, most) > 0
