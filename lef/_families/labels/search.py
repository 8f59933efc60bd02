"""Local search for K labels. It moves labels, so every point is one-hot."""

from functools import partial

import numpy as np

from lef._families.labels.problem import LabelProblem, largest
from lef._incumbent import Incumbent
from lef._search.operator import Operator
from lef._search.state import Guide
from lef.kernels.cpu import team
from lef.kernels.cpu.search import relabel

# The limits of `relabel.grow_patches`: the cost of a patch's first pixel and the rise above its
# best prefix, both in doubled units of energy, and the pixels that it may grow past that prefix.
Effort = tuple[float, float, int]
_POLISH: tuple[Effort, ...] = ((16.0, 48.0, 60), (12.0, 24.0, 60))
# The least size of a band, which is what one thread improves at a time.
_BAND_PIXELS = 1 << 16
_BAND_ROWS = 32


class Relabelling(Operator):
    """The first step makes small moves, and later ones larger."""

    name, is_specialist = "relabelling", True
    is_parallel = False  # a sweep has threads of its own

    def __init__(
        self, problem: LabelProblem, guide: Guide, incumbent: Incumbent, seed: int
    ) -> None:
        self._problem, self._incumbent, self._rng = problem, incumbent, np.random.default_rng(seed)
        start = guide.point if incumbent.x is None else incumbent.x
        self._labels = largest(start.reshape(problem.shape[0], -1))

    def share(self) -> float:
        return 1

    def step(self) -> float:
        rng = self._rng
        if self.has_finished:
            reach = 2 ** rng.uniform(0, 5)
            self._sweep((rng.uniform(8, 28), 24 * reach, int(30 * reach)), rng.random())
        else:
            for number, effort in enumerate(_POLISH):
                self._sweep(effort, number / len(_POLISH))
        self.has_finished = True
        self._incumbent.offer(self._problem.one_hot(self._labels))
        return self._problem.n

    def _sweep(self, effort: Effort, shift: float) -> None:
        """Every other band of rows, then the rest, so that no two threads work side by side."""
        (count, _, width), labels = self._problem.shape, self._labels
        costs = self._problem.stacked.unary.reshape(count, -1)
        image = costs, self._problem.links.ravel(), width, labels
        band = max(_BAND_PIXELS, _BAND_ROWS * width)
        cuts = [0, *range(int((1 - shift) * band) + width + 1, labels.size, band), labels.size]

        def improve(waiting: list[int], rank: int) -> None:
            for number in team.taken_from(waiting):
                start, stop = cuts[number : number + 2]
                if not self._incumbent.deadline.expired():
                    relabel.move_regions(*image, start, stop)
                    relabel.grow_patches(*image, start, stop, *effort)

        for parity in (0, 1):
            waiting = list(range(parity, len(cuts) - 1, 2))
            team.run_each(partial(improve, waiting), min(team.cores(), len(waiting)))
