"""Finishing an image: the exact minimum over the pixels that are left free."""

import numpy as np

from lef._arrays import Bits
from lef._families.image.problem import GridProblem, WeightedGrid
from lef._incumbent import Incumbent
from lef._search.base import Guide
from lef.kernels.cpu.search.min_cut import cut
from lef.kernels.cpu.search.weighted_cut import weighted_cut

_WIDENING = 30  # the second step frees pixels with this many times less doubt


class GridSearch:
    """It widens by itself, since a cut needs no smaller copy of the problem."""

    def __init__(self, problem: GridProblem, guide: Guide, incumbent: Incumbent) -> None:
        self._problem, self._guide, self._incumbent = problem, guide, incumbent

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        return x

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        return self._cut(self._guide.threshold, x)

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        if worker:  # a cut has threads of its own
            return
        for threshold in (1 - (1 - self._guide.threshold) / _WIDENING, 1):
            if not self._incumbent.expired():
                self._incumbent.offer(self._cut(threshold, x))

    def _cut(self, threshold: float, otherwise: Bits) -> Bits:
        problem, incumbent = self._problem, self._incumbent
        image = problem.unary.ravel(), problem.links.ravel(), problem.shape[1]
        if isinstance(problem, WeightedGrid):  # no policy has learnt such links, so it only guides
            whole = weighted_cut(
                problem.costs, problem.strengths, self._guide.belief, incumbent.expired
            )
            x, threshold = None if whole is None else whole.ravel(), 1
        else:
            x = cut(*image, self._guide.belief, threshold, incumbent.expired)
        if x is None:
            return otherwise
        if threshold == 1:
            incumbent.offer(x)
            incumbent.proved = True
        return x
