"""Problems without rows, such as max-cut and QUBO: simulated annealing."""

from functools import cached_property
from time import perf_counter

import numpy as np

from lef._arrays import Bits
from lef._problem import Problem
from lef._search.annealing import Annealer
from lef._search.base import Guide, Incumbent
from lef._search.enumeration import settle_if_tiny
from lef._search.model import SLICE, Model
from lef.kernels.cpu.search.anneal import sweep

# In shares of the time. The slow runs go last to first, so that there is a good answer early.
_SLOW_RUNS = 0.4, 0.05, 0.005
_REHEATS = (0.5, 0.01), (0.9, 0.04)  # the least and the most heat and share


class QuadraticSearch:
    def __init__(self, problem: Problem, guide: Guide, incumbent: Incumbent) -> None:
        self._problem, self._incumbent = problem, incumbent

    @cached_property
    def _model(self) -> Model:
        return Model.of(self._problem)

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        return x.copy()

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        if (optimum := self._optimum()) is not None:
            return optimum
        x, annealer = self._descend(x, rng)
        work = max(SLICE, min(400 * self._model.size, 50 * SLICE))
        return annealer.cool(x, 0.8, work, rng)

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        incumbent = self._incumbent
        if self._optimum() is not None:
            return
        x, annealer = self._descend(x, rng)
        incumbent.offer(x)
        total, slow_runs = incumbent.deadline - perf_counter(), list(_SLOW_RUNS)
        while incumbent.x is not None and not incumbent.expired():
            heat, share = (1.0, slow_runs.pop()) if slow_runs else rng.uniform(*_REHEATS)
            rival = annealer.cool_for(incumbent.x, heat, share * total, rng)
            incumbent.offer(merged(self._model, incumbent.x, rival))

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


def merged(model: Model, x: Bits, rival: Bits) -> Bits:
    """No worse than either: unconnected parts of their difference are judged one by one."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    differing = np.flatnonzero(x != rival)
    inner, direction = model.pairs[differing][:, differing], 1.0 - 2.0 * x[differing]
    parts, part = connected_components(inner, directed=False)
    slope = (model.cost + model.pairs @ x)[differing] + 0.5 * (inner @ direction)
    x = x.copy()
    x[differing[np.bincount(part, direction * slope, parts)[part] < 0]] ^= 1
    return x
