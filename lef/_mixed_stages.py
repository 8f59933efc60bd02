"""What a solve adds for a model that is not all binary: HiGHS on the whole, from the start."""

import logging
import math
from time import perf_counter

import numpy as np

from lef._families.mixed.search import MixedSearch
from lef._highs import processes
from lef._highs.finisher import Finisher
from lef._highs.whole import Whole, solve_whole
from lef._search.base import Guide, Search
from lef._stages import Solve
from lef.kernels.cpu import team

_SMALL = 60_000  # variables, rows and entries
_HEAD_START = 1.0  # seconds, and a tenth of a time limit at most
_ALONE = 30.0  # seconds' worth of nodes, with no binaries and no time limit
_log = logging.getLogger("lef")


class MixedSolve(Solve):
    _whole: Whole | None = None

    def _stages(self) -> np.ndarray:
        plan, incumbent, timed = self.plan, self.incumbent, self.plan.time_limit is not None
        self._finisher = finisher = Finisher(self.problem, incumbent)
        origin = finisher.domains.nearest(np.zeros(self.problem.n))
        if not finisher.domains.binary.any():
            _log.warning("lef: the model has no binary variables, so HiGHS solves it alone")
            solve_whole(finisher, math.inf if timed else _ALONE)
            return self._record("highs", origin)
        small = finisher.mip.size <= _SMALL
        if not (plan.beside_highs and (timed or (plan.polish and small))):
            return super()._stages()
        with Whole(finisher, math.inf if timed else _HEAD_START) as self._whole:
            processes.prepare(timed * team.cores())
            # A small model is often proved before our kernels would be loaded.
            turn = perf_counter() + small * min(_HEAD_START, 0.1 * incumbent.left())
            self._whole.wait(lambda: timed and perf_counter() > turn)
            x = self._record("highs", origin)
            if not incumbent.expired():
                with team.leaving(int(timed)):
                    x = super()._stages()
        return x if incumbent.x is None else incumbent.x

    def _searcher(self, guide: Guide) -> Search:
        return MixedSearch(self._finisher, guide, self._whole)
