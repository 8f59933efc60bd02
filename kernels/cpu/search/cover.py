"""Simulated annealing of a set cover by single flips, in which an uncovered row costs a penalty."""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, merged
from lef.kernels.cpu.search.anneal import ALLOWANCES
from lef.kernels.cpu.search.program import Program, signed
from lef.kernels.cpu.xorshift import below, step

# `chosen` counts a row's chosen variables. `who` is their xor, which identifies a sole one.
ROW = np.dtype([("chosen", np.uint32), ("who", np.uint32), ("penalty", np.float32)])


class Covering(NamedTuple):
    x: np.ndarray
    change: np.ndarray  # what flipping each variable adds to the cost and the penalties
    rows: np.ndarray


@kernel()
def choose(program: Program, covering: Covering, x: np.ndarray) -> None:
    """Set the state to `x`. It must start at all zeros, with `change` computed for that point."""
    for j in range(x.size):
        if x[j]:
            _flip(program, covering, j)


@kernel()
def sweep(
    program: Program, covering: Covering, temperature: float, work: int, random: np.uint64
) -> None:
    """Run Metropolis sweeps until `work` is spent, or no flip improves at zero temperature."""
    start, change = program.columns.start, covering.change
    while work > 0:
        before = work
        for j in range(change.size):
            random = step(random)
            if change[j] < temperature * ALLOWANCES[below(random, ALLOWANCES.size)]:
                _flip(program, covering, j)
                work -= 8 + 3 * signed(start[j + 1] - start[j])
        if temperature == 0 and work == before:
            return
        work -= change.size + 1


@merged
def _flip(program: Program, covering: Covering, j: int) -> None:
    rows, columns, change = program.rows, program.columns, covering.change
    undoing, leaves = -change[j], covering.x[j]
    sign = np.float32(1 - 2 * signed(leaves))
    for i in columns.indices[columns.start[j] : columns.start[j + 1]]:
        row = covering.rows[i]
        others, who = row.chosen - leaves, row.who ^ np.uint32(j * leaves)
        if others == 0:
            for other in rows.indices[rows.start[i] : rows.start[i + 1]]:
                change[other] += sign * row.penalty
        else:  # a branch on whether one other is left would be mispredicted half of the time
            change[np.uint32(who * (others == 1))] -= sign * row.penalty * np.float32(others == 1)
        row.chosen, row.who = others + (1 - leaves), row.who ^ np.uint32(j)
    covering.x[j], change[j] = 1 - leaves, undoing
