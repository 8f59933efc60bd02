"""Simulated annealing by single flips, for programs without rows."""

import numpy as np

from lef.kernels.cpu.jit import kernel
from lef.kernels.cpu.search.program import Point, Program, add_line, keep_if_best, signed
from lef.kernels.cpu.xorshift import below, step

# Quantiles of the exponential distribution: a Metropolis test is then one look-up.
ALLOWANCES = -np.log((np.arange(4096) + 0.5) / 4096)


@kernel()
def sweep(program: Program, point: Point, temperature: float, work: int, random: np.uint64) -> None:
    """Run Metropolis sweeps until `work` is spent, or no flip improves at zero temperature."""
    x, slope, pairs = point.x, point.slope, program.pairs
    while work > 0:
        before = work
        for j in range(x.size):
            random = step(random)
            direction = 1.0 - 2.0 * x[j]
            change = direction * slope[j]
            if change < temperature * ALLOWANCES[below(random, ALLOWANCES.size)]:
                x[j] ^= 1
                point.costs.now += change
                add_line(pairs, j, direction, slope)
                work -= 8 + signed(pairs.start[j + 1] - pairs.start[j])
        keep_if_best(point)
        if temperature == 0 and work == before:
            return
        work -= 2 * x.size + 1
