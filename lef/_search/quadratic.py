"""Problems without rows, such as max-cut and QUBO: simulated annealing."""

from time import perf_counter

import numpy as np

from lef._arrays import Bits
from lef._problem import Problem
from lef._search.annealing import Annealer
from lef._search.base import Guide, Incumbent
from lef._search.enumeration import settle_if_tiny
from lef._search.model import SLICE, Model
from lef.kernels.cpu.anneal import sweep


class QuadraticSearch:
    def __init__(self, problem: Problem, guide: Guide, incumbent: Incumbent) -> None:
        self._model = Model.of(problem)
        self._incumbent = incumbent

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        return x.copy()

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        if (optimum := self._optimum()) is not None:
            return optimum
        x, annealer = self._descend(x, rng)
        work = max(SLICE, min(400 * self._model.size, 50 * SLICE))
        return annealer.cool(x, 0.8, work, rng)

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        incumbent, start = self._incumbent, perf_counter()
        if self._optimum() is not None:
            return
        x, annealer = self._descend(x, rng)
        incumbent.offer(x)
        while not incumbent.expired():
            # Runs grow longer, so there is a good answer early and most time goes to the last.
            # Odd workers make many short ones that stay nearer to the best point.
            elapsed = perf_counter() - start
            heat, length = (rng.uniform(0.4, 1.2), 0.25) if worker % 2 else (1.0, 3.0)
            x = x if incumbent.x is None else incumbent.x
            incumbent.offer(annealer.cool_for(x, heat, 0.01 + length * elapsed, rng))

    def _optimum(self) -> Bits | None:
        """The proved optimum, if the variables are independent or very few."""
        if not self._model.pairs.nnz:
            self._incumbent.offer((self._model.cost < 0).astype(np.uint8))
            self._incumbent.proved = True
        elif not settle_if_tiny(self._model, self._incumbent):
            return None
        return self._incumbent.x

    def _descend(self, x: Bits, rng: np.random.Generator) -> tuple[Bits, Annealer]:
        annealer = Annealer(self._model, self._incumbent, sweep)
        x = annealer.descend(x, 30 * self._model.size, rng)
        return x, annealer.tuned((1.0 - 2.0 * x) * self._model.point(x).slope)
