"""Problems with any rows."""

import numpy as np

from lef._arrays import Bits
from lef._problem import Problem
from lef._search.base import Guide, Incumbent
from lef._search.enumeration import settle_if_tiny
from lef._search.model import SLICE, Model, slices
from lef.kernels.cpu.walk import advance, new_walk
from lef.kernels.cpu.xorshift import seed_from


class RowSearch:
    def __init__(self, problem: Problem, guide: Guide, incumbent: Incumbent) -> None:
        self._model = Model(problem)
        self._incumbent = incumbent

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        return self._walk(x, np.inf, 100 * SLICE, rng)

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        return self._walk(x, self._model.margin, 2 * SLICE, rng)

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        while not self._incumbent.expired():
            x = self._walk(x, self._model.margin, 100 * SLICE, rng)
            self._incumbent.offer(x)

    def _walk(self, x: Bits, margin: float, work: int, rng: np.random.Generator) -> Bits:
        model = self._model
        if settle_if_tiny(model, self._incumbent):
            return x if self._incumbent.x is None else self._incumbent.x
        point, walk = model.point(x), new_walk(model.program)
        for piece in slices(work, self._incumbent):
            advance(model.program, point, walk, margin, piece, seed_from(rng))
            if margin == np.inf and point.costs.best < np.inf:
                break
        return model.better(x, point.best)
