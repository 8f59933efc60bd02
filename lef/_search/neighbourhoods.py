"""Which variables to set free around a solution, so that branching may find a better one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats

_MOST_ZEROS = 20_000


@dataclass(frozen=True)
class Surroundings:
    x: Bits
    appeal: Floats  # in [0, 1]: how readily the relaxation would let each variable flip
    pattern: sparse.csr_array  # a one for each entry of the rows
    rng: np.random.Generator

    def noise(self) -> Floats:
        return self.rng.random(self.x.size)

    def nearness(self, among: np.ndarray, count: int) -> Floats:
        """Heat spread through the rows from one variable, until `count` of `among` have some."""
        heat = np.zeros(self.x.size)
        heat[np.argmax(self.noise() * among * (self.appeal + 0.3))] = 1
        columns, conducts = self.pattern.T, self.appeal + 0.01
        capacity = np.maximum(self.pattern @ conducts, 1e-9)
        for step in range(12):
            leaks = self.rng.random(capacity.size) ** 2 / capacity
            heat += conducts * (columns @ (leaks * (self.pattern @ heat)))
            if step and np.count_nonzero(heat[among]) >= count:
                break
        return (heat + 1e-30) * self.noise()


def core(around: Surroundings, size: int) -> np.ndarray:
    """The variables that the relaxation is least sure of."""
    return _top(around.appeal * (0.3 + around.noise()), size)


def ball(around: Surroundings, size: int) -> np.ndarray:
    """Variables that share rows."""
    return _top(around.nearness(around.appeal > 0, size), size)


def release(around: Surroundings, size: int) -> np.ndarray:
    """Some related ones, and the zeros that might stand in for them."""
    ones = around.x > 0
    nearness = around.nearness(ones, size)
    return _top(nearness * ones, size) | (
        _top(nearness * ~ones, min(50 * size, _MOST_ZEROS)) & ~ones
    )


def vacate(around: Surroundings, size: int) -> np.ndarray:
    """Some related ones, and every zero."""
    ones = around.x > 0
    return _top(around.nearness(ones, size) * ones, size) | ~ones


def _top(score: Floats, count: int) -> np.ndarray:
    chosen = np.zeros(score.size, bool)
    chosen[np.argpartition(-score, min(count, score.size) - 1)[:count]] = True
    return chosen


Neighbourhood = Callable[[Surroundings, int], np.ndarray]
