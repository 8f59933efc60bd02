"""RENS (Berthold, 2014): the best rounding of a mixed model's relaxation."""

import numpy as np

from lef._model.restriction import hold
from lef._search import neighbourhoods
from lef._search.neighbourhoods import WHOLE, Surroundings
from lef._search.operators.neighbourhood_search import NeighbourhoodSearch
from lef._search.params import WORK_PER_SECOND
from lef._search.state import Relaxation, SearchState

# Of the first rounding of a relaxation.
_SHARE = 30  # of the effort
_LEAST_FREE = 0.04  # a share of the integers
_FREE_PER_FRACTIONAL = 1.2  # integers
_TIME = 0.15  # a share of the time left
_PASS_SECONDS = 1.0  # its worth of nodes, without a time limit
_GAP = 0.01  # the relative gap at which it stops


class Rens(NeighbourhoodSearch):
    """It needs no solution to start from.

    The first rounding of each new relaxation comes at once and gets more time. Others follow only
    until another operator has a better solution.
    """

    _rounded: tuple[bool, bool] | None = None  # whether that relaxation was close, and exact
    _own = np.inf  # the best cost after its latest gain

    def __init__(self, state: SearchState) -> None:
        super().__init__(state, neighbourhoods.rins)
        self.name = "rens"

    def share(self) -> float:
        state = self.state
        if not (state.guide and self.model.integer_count):
            return 0
        return _SHARE if _grade(state.relaxation) != self._rounded else float(state.cost >= self._own)

    def search(self) -> float:
        state, model, work, gap = self.state, self.model, self._work, 0.0
        relaxation, around = state.relaxation, Surroundings(state, self.rng, of_best=False)
        distance = abs(relaxation.values - around.x) * model.integer
        if _grade(relaxation) != self._rounded:
            wanted = _FREE_PER_FRACTIONAL * np.count_nonzero(distance > WHOLE) * relaxation.is_close
            self._size, self._too_large = 1 + max(_LEAST_FREE * model.integer_count, wanted), np.inf
            seconds = _TIME * self.deadline.left() if self.deadline.is_timed else _PASS_SECONDS
            self._rounded, work, gap = _grade(relaxation), seconds * WORK_PER_SECOND, _GAP
        doubt = around.noisy_appeal() * (0.1 + distance)
        free = neighbourhoods.top(doubt, around.candidates, int(self._size))
        held, before = np.flatnonzero(model.integer & ~free), state.cost
        work = self._solve(hold(model, held[np.argsort(doubt[held])], around.x), None, work, gap)
        self._own = state.cost if state.cost < before else self._own
        return work


def _grade(relaxation: Relaxation) -> tuple[bool, bool]:
    return relaxation.is_close, relaxation.is_exact
