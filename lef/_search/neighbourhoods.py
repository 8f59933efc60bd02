"""Which variables to set free around a solution, so that a subsolver may find a better one.

Each neighbourhood takes about `size` integer variables.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lef._arrays import Floats
from lef._model.model import Model
from lef._search.state import APPROXIMATE, Relaxation, SearchState

_LEAST_WEIGHT = 0.3  # added to a factor between 0 and 1, so that it rules no variable out
_UNUSED_PER_USED = 50  # variables that `release` frees to stand in for each one that is in use
_MOST_UNUSED = 20_000
_GAP_CENTRE_CHANCE = 0.4  # that a ball is centred where the solution loses most to the relaxation
_FREE_PER_DISPUTED = 4  # integers that `dispute` frees, roughly, for each disputed one
_SHORT_ROW = 50  # entries; a longer row says little about which of them belong together
_MOST_HOPS = 12  # from variable to row to variable


class Surroundings:
    """What neighbourhoods are chosen from: the best solution, or else the rounded relaxation."""

    def __init__(self, state: SearchState, rng: np.random.Generator, of_best: bool = True) -> None:
        model, relaxation = state.model, state.relaxation
        self.model, self.rng, self._pattern = model, rng, model.pattern
        self.undecided, self.x = state.undecided(), model.rounded(relaxation.values)
        if of_best and state.x is not None:
            self.x = np.where(self.undecided, state.x, self.x)
        self.candidates = self.undecided & model.integer
        self._relaxation = relaxation

    @cached_property
    def disputed(self) -> np.ndarray:
        """The variables that the relaxation would set otherwise."""
        return abs(self._relaxation.values - self.x) > self._relaxation.precision

    @cached_property
    def appeal(self) -> Floats:
        """From 0 to 1: how readily the relaxation would let each variable change."""
        values, reduced, disputed = self._relaxation.values, self._relaxation.reduced, self.disputed
        if not (self._relaxation.is_close or self.model.is_binary):
            return abs(values - self.x).clip(0.02, 1)  # the values are only a guess
        positive = reduced[self.undecided & ~disputed & (reduced > 0)]
        scale = np.quantile(positive[:: 1 + positive.size // 2000], 0.1) if positive.size else 1.0
        return np.where(disputed, 1, 0.5 / (1 + reduced / scale) ** 2) * self.undecided

    @cached_property
    def used(self) -> np.ndarray:
        """The integers that differ from the value nearest to zero within their bounds."""
        return self.model.integer & (self.x != np.clip(0, self.model.low, self.model.high))

    def noise(self) -> Floats:
        return self.rng.random(self.x.size)

    def noisy_appeal(self) -> Floats:
        return self.appeal * (_LEAST_WEIGHT + self.noise())

    def nearness(self, among: np.ndarray, count: int) -> Floats:
        """Noisy closeness to a random variable, diffused until it reaches `count` of `among`."""
        heat, pattern = np.zeros(self.x.size), self._pattern
        heat[self._source(among)] = 1
        columns, conducts = pattern.T, np.where(self.model.integer, self.appeal + 0.01, 1)
        capacity = np.maximum(pattern @ conducts, 1e-9)
        for hop in range(_MOST_HOPS):
            leaks = self.rng.random(capacity.size) ** 2 / capacity
            heat += conducts * (columns @ (leaks * (pattern @ heat)))
            if hop and np.count_nonzero(heat[among]) >= count:
                break
        return (heat + 1e-30) * self.noise()

    def _source(self, among: np.ndarray) -> int:
        """One of `among`, or any variable, drawn by its part of the gap to the relaxation."""
        relaxation = self._relaxation
        if self.rng.random() < _GAP_CENTRE_CHANCE:
            moved = np.flatnonzero(self.undecided & (self.x != relaxation.values))
            gaps = relaxation.reduced[moved] * abs(self.x - relaxation.values)[moved]
            if gaps.any():
                return int(moved[np.argmax(gaps / self.rng.exponential(size=moved.size))])
        return int(np.argmax(self.noise() * among * (self.appeal + _LEAST_WEIGHT)))

    def with_continuous(self, integers: np.ndarray) -> np.ndarray:
        return integers | ~self.model.integer


def rins(around: Surroundings, size: int) -> np.ndarray:
    """The integers that the relaxation would set otherwise (Danna, Rothberg and Le Pape, 2005)."""
    return around.with_continuous(top(around.noisy_appeal(), around.candidates, size))


def dispute(around: Surroundings, size: int) -> np.ndarray:
    """Related integers that the relaxation would set otherwise, and all in their short rows.

    Without those others, the disputed ones often cannot move.
    """
    disputed, count = around.disputed & around.model.integer, 1 + size // _FREE_PER_DISPUTED
    chosen = top(around.nearness(disputed, 2 * count), disputed, count)
    return around.with_continuous(near(around.model, chosen, 1))


def ball(around: Surroundings, size: int) -> np.ndarray:
    """Integers that share rows."""
    nearness = around.nearness(around.candidates, size)
    return around.with_continuous(top(nearness, around.candidates, size))


def patch(around: Surroundings, size: int) -> np.ndarray:
    """A ball with only the continuous variables near it, so that its relaxation is small."""
    integer = around.model.integer
    nearness, share = around.nearness(integer, 2 * size), size / np.count_nonzero(integer)
    continuous = int(1.5 * share * np.count_nonzero(~integer))
    return top(nearness, integer, size) | top(nearness, ~integer, continuous)


def release(around: Surroundings, size: int) -> np.ndarray:
    """Related integers that are in use, and the unused ones that might stand in for them."""
    used, unused = around.used, min(_UNUSED_PER_USED * size, _MOST_UNUSED)
    nearness = around.nearness(used, size)
    chosen = top(nearness, used, size) | top(nearness, around.candidates & ~used, unused)
    return around.with_continuous(chosen)


def support(around: Surroundings, size: int) -> np.ndarray:
    """All the integers that are in use, and some others."""
    unused = around.candidates & ~around.used
    score = around.nearness(unused, size) if around.rng.random() < 0.5 else around.noise()
    return around.with_continuous(around.used | top(score, unused, size))


def stretch(around: Surroundings, size: int) -> np.ndarray:
    """Integers that the model lists together, such as those of a few periods."""
    place = np.cumsum(around.model.integer) / np.count_nonzero(around.model.integer)
    score = -((place * around.rng.choice([1, 1, 2, 3]) + around.rng.random()) % 1)
    return around.with_continuous(top(score, around.candidates, size))


def is_fractional(model: Model, values: Floats, precision: float) -> np.ndarray:
    return model.integer & (abs(values - values.round()) > precision)


def firmness(model: Model, relaxation: Relaxation) -> Floats:
    """From 0 to 1: each reduced cost, over the sum of the magnitudes of its terms."""
    return relaxation.reduced / (model.stakes(relaxation.duals) + model.margin)


def near(model: Model, chosen: np.ndarray, hops: int) -> np.ndarray:
    """The chosen variables, and those within `hops` short rows of them."""
    is_short = np.diff(model.rows.indptr) <= _SHORT_ROW
    for _ in range(hops):
        chosen = chosen | (model.pattern.T @ (is_short * (model.pattern @ chosen)) > 0)
    return chosen


def rounding_box(model: Model, values: Floats) -> tuple[Floats, Floats]:
    """Bounds that leave each integer the two whole numbers around its value."""
    low = np.floor(values + APPROXIMATE).clip(max=model.high - 1).clip(min=model.low)
    high = (low + 1).clip(max=model.high)
    return np.where(model.integer, low, model.low), np.where(model.integer, high, model.high)


def top(score: Floats, among: np.ndarray, count: int) -> np.ndarray:
    """A mask of the `count` variables of `among` that score highest."""
    members = np.flatnonzero(among)
    if count >= members.size:
        return among.copy()
    chosen = np.zeros(score.size, bool)
    chosen[members[np.argpartition(-score[members], count)[:count]]] = True
    return chosen


Neighbourhood = Callable[[Surroundings, int], np.ndarray]
ALL: tuple[Neighbourhood, ...] = rins, dispute, ball, patch, release, support, stretch
