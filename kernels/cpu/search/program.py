"""A model's arrays as the search kernels see them, and the pieces that they share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lef.kernels.cpu.jit import inlined, part
from lef.kernels.layout import Csr

Record = Any  # a NumPy record: named numbers that a kernel can change in place
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # Numba's int() keeps unsigned


def record(**kinds: type) -> Record:
    return np.zeros(1, (np.record, list(kinds.items())))[0]


class Program(NamedTuple):
    """Minimise cost·x + ½ xᵀ·pairs·x with lower ≤ rows·x ≤ upper and low ≤ x ≤ high."""

    cost: np.ndarray
    pairs: Csr  # symmetric, with nothing on the diagonal
    rows: Csr
    columns: Csr
    lower: np.ndarray
    upper: np.ndarray
    tolerance: np.ndarray  # by which each row may miss its bounds
    reach: np.ndarray  # each row's largest coefficient, in size
    low: np.ndarray
    high: np.ndarray
    integer: np.ndarray


class Point(NamedTuple):
    """A local search's current binary point, and the best feasible point so far."""

    x: np.ndarray
    slope: np.ndarray  # the cost of x[j] = 1 over x[j] = 0
    activity: np.ndarray
    best: np.ndarray
    costs: Record  # .now and .best
    chain: np.ndarray  # room for the variables of one move
    trials: np.ndarray  # a sample of proposed moves' changes in cost, to set temperatures by


@part
def add_line(lines: Csr, line: int, factor: float, total: np.ndarray) -> None:
    for k in range(lines.start[line], lines.start[line + 1]):
        total[lines.indices[k]] += factor * lines.value[k]


@part
def keep_if_best(point: Point) -> None:
    if point.costs.now < point.costs.best:
        point.costs.best = point.costs.now
        for j in range(point.x.size):
            point.best[j] = point.x[j]


@inlined
def excess(program: Program, i: int, activity: float) -> float:
    """By how much row `i` misses its sides at this activity. Zero within its tolerance."""
    miss = max(program.lower[i] - activity, activity - program.upper[i])
    return miss if miss > program.tolerance[i] else 0.0
