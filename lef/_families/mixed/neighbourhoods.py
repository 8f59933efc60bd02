"""Which variables to set free around a solution. `share` says how much of the problem, roughly."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lef._arrays import Floats
from lef._highs.mip import Mip


@dataclass(frozen=True)
class Around:
    mip: Mip
    x: Floats
    belief: np.ndarray
    rng: np.random.Generator

    def noise(self) -> Floats:
        return self.rng.random(self.x.size)

    def used(self) -> np.ndarray:
        return self.x != np.clip(0, self.mip.low, self.mip.high)

    def nearness(self, heat: Floats | None = None) -> Floats:
        """Heat spread through the rows, by default from an integer that is in use."""
        pattern = self.mip.pattern
        if heat is None:
            heat = np.zeros(self.x.size)
            heat[np.argmax(self.noise() * self.mip.integer * (self.used() + 0.7))] = 1
        lengths, uses = np.diff(pattern.indptr).clip(1), np.diff(self.mip.rows.indptr).clip(1)
        for _ in range(6):
            leaks = self.rng.random(lengths.size) ** 2 / lengths**1.5
            heat = heat + (leaks * (pattern @ (heat / uses))) @ pattern
        return (heat + 1e-100) * (0.2 + self.noise())

    def top(self, score: Floats, among: np.ndarray, share: float) -> np.ndarray:
        members, chosen = np.flatnonzero(among), np.zeros(score.size, bool)
        if members.size:
            last = min(int(share * members.size), members.size - 1)
            chosen[members[np.argpartition(-score[members], last)[: last + 1]]] = True
        return chosen

    def integers(self, score: Floats, share: float) -> np.ndarray:
        """Those of the highest score, and every continuous variable."""
        return self.top(score, self.mip.integer, share) | ~self.mip.integer


def ball(around: Around, share: float) -> np.ndarray:
    """Integers that share rows."""
    return around.integers(around.nearness(), share)


def patch(around: Around, share: float) -> np.ndarray:
    """The same, with only the continuous variables among them, so that the relaxation is small."""
    nearness, integer = around.nearness(), around.mip.integer
    return around.top(nearness, integer, share) | around.top(nearness, ~integer, 1.5 * share)


def stretch(around: Around, share: float) -> np.ndarray:
    """Integers that the model lists together, such as those of a few periods."""
    place = np.cumsum(around.mip.integer) / around.mip.integer.sum()
    return around.integers(
        -((place * around.rng.choice([1, 1, 2, 3]) + around.rng.random()) % 1), share
    )


def release(around: Around, share: float) -> np.ndarray:
    """Some related integers that are in use, and all that are not."""
    held = around.used() & around.mip.integer
    score = around.nearness() if around.rng.random() < 0.7 else around.noise()
    return ~held | around.top(score, held, share)


def support(around: Around, share: float) -> np.ndarray:
    """The integers that are in use, and some others."""
    held = ~around.used() & around.mip.integer
    score = around.nearness() if around.rng.random() < 0.5 else around.noise()
    return ~held | around.top(score, held, share)


def disputed(around: Around, share: float) -> np.ndarray:
    """The integers that the policy or the relaxation would set otherwise."""
    return around.integers(
        (abs(around.belief - around.x).clip(max=1) + 0.02) * around.noise(), share
    )


Neighbourhood = Callable[[Around, float], np.ndarray]
