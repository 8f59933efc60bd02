"""Weighting local search on a binary model: rows that stay violated grow heavier."""

from itertools import cycle

import numpy as np

from lef._search.operator import ModelOperator
from lef._search.params import SLICE, slices
from lef._search.state import SearchState
from lef.kernels.cpu.search.walk import advance, new_walk
from lef.kernels.cpu.xorshift import seed_from

_SHARE = 1.5  # of the effort
_PATIENCE_GROWTH = 1.5  # each time that it is stuck


class WeightingSearch(ModelOperator):
    """The walk restarts when it is stuck, or when another operator finds a better solution."""

    name, setup_work = "weighting", 5

    def __init__(self, state: SearchState) -> None:
        super().__init__(state)
        self._patience, self._idle = 2.0, 0  # in steps
        # The chance of repairing a row at a net loss. Low suits uneven coefficients, and high
        # suits covering and partitioning.
        self._noise = cycle((0.0, 1.0, 0.1, 1.0))

    def share(self) -> float:
        return _SHARE

    def search(self) -> float:
        state, model, before = self.state, self.model, self.state.cost
        is_stuck = self._idle > self._patience
        self._patience *= _PATIENCE_GROWTH if is_stuck else 1
        if (suggestion := state.take_suggestion(is_stuck or not self.steps)) is not None:
            self._start(suggestion)
        elif not self.steps or is_stuck or before < self._point.costs.best - model.margin:
            self._start(state.point)
        point, margin, work = self._point, model.margin if state.is_solved else np.inf, 0
        # A first solution takes a few passes over the model, and no other operator is quicker.
        for piece in slices(SLICE + 40 * model.size * (before == np.inf), self.deadline):
            advance(model.program, point, self._walk, margin, piece, seed_from(self.rng))
            work += self._walk.state.work
            if point.costs.best < before:
                break
        if point.costs.best < before:
            state.offer(point.best)
            if state.cost == before:  # The gain was floating-point drift, so restart.
                self._start(state.point)
        elif before == np.inf and work and self._walk.state.fewest <= model.m:
            state.offer(self._walk.nearest)
        self._idle = 0 if point.costs.best < before else self._idle + 1
        return max(work, SLICE // 4)

    def _start(self, x: np.ndarray) -> None:
        self._point, self._idle = self.model.point(x), 0
        self._walk = new_walk(self.model.program, next(self._noise))
