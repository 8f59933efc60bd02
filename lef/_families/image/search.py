"""Local search on an image grid."""

from functools import partial

import numpy as np

from lef._arrays import Bits
from lef._families.image.problem import GridProblem
from lef._search.base import Guide, Incumbent
from lef.kernels.cpu import team
from lef.kernels.cpu.search.patches import Effort, improve_span

_POLISH = (Effort(8.0, 40.0, 300),) * 2
_SPAN = 1 << 16  # pixels that one thread improves at a time, unless that is too few rows


class GridSearch:
    def __init__(self, problem: GridProblem, guide: Guide, incumbent: Incumbent) -> None:
        self._problem, self._incumbent = problem, incumbent

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        return x

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        x = x.copy()
        for number, effort in enumerate(_POLISH):
            self._sweep(x, effort, shift=number / len(_POLISH))
        return x

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        if worker:  # a sweep has threads of its own
            return
        x = x.copy()
        while not self._incumbent.expired():
            scale = 2 ** rng.uniform(0, 5)
            effort = Effort(float(rng.uniform(4, 14)), 12 * scale, int(30 * scale))
            self._sweep(x, effort, shift=rng.random())
            self._incumbent.offer(x)

    def _sweep(self, x: Bits, effort: Effort, shift: float) -> None:
        """Improve the even spans, then the odd ones, so that no two threads are neighbours."""
        problem, width = self._problem, self._problem.shape[1]
        span = max(_SPAN, 32 * width)
        starts = range(-int(shift * span) if problem.n > span else 0, problem.n, span)
        improve = partial(improve_span, problem.unary.ravel(), problem.links.ravel(), width, x)
        for parity in (0, 1):
            waiting = list(starts[parity::2])

            def work(rank: int, waiting: list[int] = waiting) -> None:
                for start in team.taken_from(waiting):
                    if not self._incumbent.expired():
                        improve(max(start, 0), min(start + span, problem.n), effort)

            team.run_each(work, min(team.cores(), len(waiting)))
