"""Finishing an image: the exact minimum over the pixels that are left free."""

from lef._families.image.problem import GridProblem, WeightedGrid
from lef._incumbent import Incumbent
from lef._search.operator import Operator
from lef._search.state import Guide
from lef.kernels.cpu.search.min_cut import cut
from lef.kernels.cpu.search.weighted_cut import weighted_cut

_WIDENING = 30  # the second step divides the threshold's distance from 1 by this


class MinCut(Operator):
    """An exact cut over the unsure pixels. Each step frees more, and the last frees all."""

    name, is_specialist = "min-cut", True
    is_parallel = False  # a cut has threads of its own

    def __init__(self, problem: GridProblem, guide: Guide, incumbent: Incumbent, seed: int) -> None:
        self._problem, self._incumbent = problem, incumbent
        self._belief = guide.leaning if guide.belief is None else guide.belief
        self._thresholds = [guide.threshold, 1 - (1 - guide.threshold) / _WIDENING, 1]

    def share(self) -> float:
        return len(self._thresholds)

    def step(self) -> float:
        problem, expired = self._problem, self._incumbent.deadline.expired
        threshold, self.has_finished = self._thresholds.pop(0), True
        if isinstance(problem, WeightedGrid):  # policies are not trained on these, so fix nothing
            x, threshold = weighted_cut(problem.costs, problem.strengths, self._belief, expired), 1
        else:
            image = problem.unary.ravel(), problem.links.ravel(), problem.shape[1]
            x = cut(*image, self._belief, threshold, expired)
        if x is not None:
            self._incumbent.offer(x.ravel())
            if threshold == 1:
                self._incumbent.prove()
        return problem.n
