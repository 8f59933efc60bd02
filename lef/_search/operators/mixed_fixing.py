"""Fix a policy's surest binaries in a mixed model, give the rest to HiGHS, and free more in steps.

Only a smaller model is ever searched, so a wrong policy rules nothing out.
"""

import math

import numpy as np

from lef._model.restriction import Reduction, hold
from lef._search.neighbourhoods import top
from lef._search.operator import WHOLE_CORE, ModelOperator, restriction_work
from lef._search.params import WORK_PER_SECOND, SearchParams
from lef._search.state import SearchState
from lef._search.subsolvers import Request
from lef._search.subsolvers.highs import SHORT_RUN_OPTIONS, HighsRun
from lef._search.subsolvers.trust import slack_of
from lef.kernels.cpu import team

_SHARE = 10  # of the effort
_TUNED_WASTE = 0.6  # of the time left, that a policy trained on such models may use without a gain
_LEAST_FREE = 10  # binaries
_FIRST_FREE = 0.03  # the least share of the binaries that is free at first
_GAP = 0.001  # the relative gap at which a search stops, and the least relative gain that counts
_STEP_SECONDS = 0.1
_PASS_SECONDS = 1.0  # without a time limit, the node limit corresponds to these seconds


class MixedFixing(ModelOperator):
    name, is_parallel = "fixing", False
    _run: tuple[Reduction, HighsRun] | None = None

    def __init__(self, state: SearchState, params: SearchParams) -> None:
        super().__init__(state)
        self._params, self._binaries = params, int(np.count_nonzero(self.model.binaries))
        self._free = 0
        self._allowance = self._patience = math.inf  # seconds without a gain: allowed, and left

    def share(self) -> float:
        state, guide, params = self.state, self.state.guide, self._params
        if guide is None or guide.belief is None:
            return 0
        if not self._free:
            least = max(_LEAST_FREE, int(_FIRST_FREE * self._binaries))
            self._free = max(self._binaries - guide.sure_count(), least)
            waste = _TUNED_WASTE if guide.is_tuned else params.fixing_waste * team.cores()
            self._allowance = self._patience = waste * self.deadline.left()
        is_near = state.is_solved and state.cost - state.bound < _GAP * abs(state.cost)
        if is_near or self._patience <= 0 or self._free > params.most_free * self._binaries:
            return 0
        return WHOLE_CORE if guide.is_tuned else _SHARE

    def next_seconds(self) -> float | None:
        return _STEP_SECONDS

    def search(self) -> float:
        state, deadline, before = self.state, self.deadline, self.state.cost
        began, work = deadline.now(), 0.0 if self._run else restriction_work(self.model)
        self._run = self._run or self._started()
        if self._run is not None:
            part, highs = self._run
            outcome = highs.advance(_STEP_SECONDS) if deadline.is_timed else highs.finish()
            work += outcome.work
            if outcome.x is not None:
                state.offer_or_complete(part.lift(part.model.rounded(outcome.x)))
                if state.cost < before - _GAP * abs(state.cost):
                    self._patience = self._allowance
            if highs.has_ended and not outcome.exhausted:  # a larger part would end so too
                self._patience = 0
        self._patience -= deadline.now() - began if deadline.is_timed else 0
        if self._run is None or self._run[1].has_ended or self._patience <= 0:
            self.close()
            self._free *= self._params.fixing_growth
        return work

    def close(self) -> None:
        if self._run is not None:
            self._run[1].close()
        self._run = None

    def _started(self) -> tuple[Reduction, HighsRun] | None:
        """None if there is nothing to search."""
        state, model, guide = self.state, self.model, self.state.guide
        assert guide is not None and guide.belief is not None
        doubt, likely = -abs(guide.belief - 0.5), guide.belief > 0.5
        disputed = model.binaries & (state.point != likely) & state.is_solved
        if np.count_nonzero(disputed) < self._free:  # then the best solution lies in the part
            doubt += disputed
        held = np.flatnonzero(model.binaries & ~top(doubt, model.binaries, self._free))
        part = hold(model, held[np.argsort(doubt[held])], likely)
        if part is None or not part.model.n:
            state.offer(None if part is None else part.lift(np.empty(0)))
            return None
        work = math.inf if self.deadline.is_timed else _PASS_SECONDS * WORK_PER_SECOND
        cutoff = state.cost + slack_of(state.cost, part.model)
        request = Request(work, self.deadline, self.new_seed(), cutoff, gap=_GAP)
        return part, HighsRun(part.model, request, SHORT_RUN_OPTIONS)
