"""Solving for the continuous variables, where a heuristic has chosen the integers."""

import numpy as np

from lef._search.operator import ModelOperator
from lef._search.subsolvers.completion import completed

_SHARE = 3  # of the effort, while another operator's point awaits completion
_BEST_SHARE = 0.2  # for the best solution, which as a rule gains little


class Completion(ModelOperator):
    name, is_parallel = "completion", False
    _done = np.inf  # the best solution's cost when it was last completed

    def share(self) -> float:
        state = self.state
        if state.guide is None or not self.model.has_continuous:
            return 0
        return _SHARE if state.incomplete is not None else _BEST_SHARE * (state.cost < self._done)

    def search(self) -> float:
        state = self.state
        x, state.incomplete = state.incomplete, None
        if is_best := x is None:
            self._done, x = state.cost, state.point
        outcome = completed(self.model, x, self.deadline)
        state.maybe_unbounded |= outcome.maybe_unbounded
        state.offer(outcome.x)
        if is_best and outcome.x is not None:
            self._done = min(self._done, self.model.cost_of(outcome.x))
        return outcome.work
