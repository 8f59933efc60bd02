"""The linear relaxation by a first-order method: primal-dual steps, reflected and anchored.

This is the restarted Halpern iteration of Lu and Yang. It needs no factorisation, so it gives
usable multipliers on models whose simplex would not end in time.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import FUSED, kernel
from lef.kernels.cpu.search.program import Program


class Side(NamedTuple):
    """The variables, or the multipliers."""

    point: np.ndarray
    anchor: np.ndarray
    answer: np.ndarray  # within its bounds, unlike the reflected point
    stride: np.ndarray


@kernel(FUSED)
def iterate(
    program: Program, x: Side, y: Side, activity: np.ndarray, weight: float, first: int, last: int
) -> float:
    """Steps `first` to `last` since the anchor was set. Returns the last one's squared length."""
    start, rows, values = program.columns
    moved = 0.0
    for count in range(first, last):
        pull, moved = 1 / (count + 2), 0.0
        for j in range(x.point.size):
            reduced, old = program.cost[j], x.point[j]
            for k in range(start[j], start[j + 1]):
                reduced += values[k] * y.point[rows[k]]
            new = x.answer[j] = min(max(old - x.stride[j] / weight * reduced, 0.0), 1.0)
            reflected = 2 * new - old
            if abs(reflected) > 1e-12:
                moved += weight * (new - old) ** 2 / x.stride[j]
                for k in range(start[j], start[j + 1]):
                    activity[rows[k]] += values[k] * reflected
            x.point[j] = reflected + pull * (x.anchor[j] - reflected)
        for i in range(y.point.size):
            stride, old = weight * y.stride[i], y.point[i]
            above = max(old + stride * (activity[i] - program.upper[i]), 0.0)
            new = y.answer[i] = above + min(old + stride * (activity[i] - program.lower[i]), 0.0)
            moved += (new - old) ** 2 / stride
            y.point[i] = 2 * new - old + pull * (y.anchor[i] - 2 * new + old)
            activity[i] = 0
    return moved
