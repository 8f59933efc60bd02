"""Large-neighbourhood search: fix most variables, and give the rest to an exact subsolver."""

from typing import Self

import numpy as np

from lef._model.restriction import Reduction, hold, restrict
from lef._search import neighbourhoods
from lef._search.neighbourhoods import Neighbourhood, Surroundings
from lef._search.operator import ModelOperator
from lef._search.params import SLICE, WORK_PER_SECOND
from lef._search.state import Relaxation, SearchState
from lef._search.subsolvers import Outcome, Request, SubSolver
from lef._search.subsolvers.highs import slack_of, solve_by_highs
from lef._search.subsolvers.tree import solve_by_tree

_TREE_SIZE = 100  # the integers that are free at first, for our own tree
_HIGHS_SHARE = 0.15  # and their share of all, for HiGHS
_MANY_CONTINUOUS = 2000  # variables; with more, solving for all of them leaves no time to branch
_PATCH_ENTRIES = 6000  # in the first patch
_START_CHANCE = 0.6  # that HiGHS gets the best solution; otherwise it may find an equal one
_ROUNDING_SIZE = 60  # the variables that are free in the first rounding of a binary model
_ROUNDING_SHARE = 0.04  # of the integers are free in the first rounding of a mixed model
_ROUNDING_TIME = 0.15  # its share of the time left
_ROUNDING_GAP = 0.01
# The steps by which the size changes, after a search that ended in each way.
_EXHAUSTED = 0.6
_GAINED = 0.2
_CUT_OFF = -1.5
_RETRY_GROWTH = 1.07
_WORK_GROWTH = 1.15


class NeighbourhoodSearch(ModelOperator):
    """The size adapts so that most neighbourhoods are searched to the end.

    Those are quick and bring most of the gains, where one that is cut off takes all of its time.
    """

    _too_large = np.inf  # the size of a smaller model that is not worth trying

    def __init__(self, state: SearchState, neighbourhood: Neighbourhood) -> None:
        super().__init__(state)
        self.name, self._neighbourhood = neighbourhood.__name__, neighbourhood
        self._subsolver: SubSolver = solve_by_tree if self.model.is_binary else solve_by_highs
        self._size, self._growth = 0.0, 1.0
        self._work = SLICE + 30.0 * self.model.size
        if self._subsolver is solve_by_highs:
            self._work = 10 * SLICE + 200.0 * self.model.size

    def copy(self) -> Self:
        return self  # so that the threads learn one size

    def share(self) -> float:
        model, state = self.model, self.state
        if not (model.is_linear and state.is_solved and state.guide and model.integer_count):
            return 0
        if self._neighbourhood is neighbourhoods.patch:
            many = (model.n - model.integer_count) / _MANY_CONTINUOUS
            return many * (many > 1)
        if model.is_binary:
            share = 1 if state.relaxation.is_close else 0.3
            return share * (self._neighbourhood in neighbourhoods.FOR_BINARY)
        return 1

    def search(self) -> float:
        self._size = self._size or self._first_size()
        around = Surroundings(self.state, self.rng)
        free = self._neighbourhood(around, int(self._size)) & around.undecided
        return self._solve(restrict(self.model, free, around.x), around.x, self._work)

    def _first_size(self) -> float:
        model, releases = self.model, self._neighbourhood is neighbourhoods.release
        if self._subsolver is solve_by_tree:
            return _TREE_SIZE / (10 if releases else 1)
        if self._neighbourhood is neighbourhoods.patch:
            return 1 + model.integer_count * min(_HIGHS_SHARE, _PATCH_ENTRIES / model.size)
        used = np.count_nonzero(self.state.point[model.integer])
        return 1 + _HIGHS_SHARE * (used if releases else model.integer_count)

    def _solve(
        self, part: Reduction | None, centre: np.ndarray | None, work: float, gap: float = 0.0
    ) -> float:
        state, before, outcome = self.state, self.state.cost, Outcome(exhausted=True)
        if part is not None and not part.model.n:
            state.offer(part.lift(np.empty(0)))
        elif part is not None and part.model.size >= self._too_large:
            self._too_large *= _RETRY_GROWTH
            self._resize(-1)
            return 500_000 + 12 * self.model.size
        elif part is not None:
            cutoff, start = before - self.model.margin, None
            if self._subsolver is solve_by_highs and centre is not None:
                start = part.project(centre) if self.rng.random() < _START_CHANCE else None
                cutoff = before + slack_of(before) if start is None else np.inf
            seed = int(self.rng.integers(2**30))
            request = Request(work, self.deadline, seed, cutoff, start, gap)
            outcome = self._subsolver(part.model, request)
            state.maybe_unbounded |= outcome.maybe_unbounded
            if outcome.x is not None:
                state.offer_or_complete(part.lift(part.model.rounded(outcome.x)))
        gained = state.cost < before
        if outcome.exhausted:
            self._resize(_GAINED if gained else _EXHAUSTED)
        else:
            self._resize(_CUT_OFF)
            if part is not None and not gained:
                self._too_large = 0.8 * part.model.size
                self._work *= _WORK_GROWTH
        return 500_000 + 12 * self.model.size + outcome.work

    def _resize(self, steps: float) -> None:
        size = self._size * (1 + self._growth) ** steps
        self._size = float(np.clip(size, 2, self.model.integer_count))
        self._growth = max(0.85 * self._growth, 0.15)


class Rens(NeighbourhoodSearch):
    """The best rounding of the relaxation (Berthold, 2014). It needs no solution to start from.

    In a mixed model, the first rounding of each new relaxation comes at once and gets more time.
    """

    _rounded: Relaxation | None = None

    def __init__(self, state: SearchState) -> None:
        super().__init__(state, neighbourhoods.rins)
        self.name = "rens"

    def share(self) -> float:
        model, state = self.model, self.state
        if not (model.is_linear and state.guide and model.integer_count):
            return 0
        if not model.is_binary and state.relaxation is not self._rounded:
            return 30
        usable = state.relaxation.is_close or not model.is_binary
        return usable * (0.6 if state.is_solved else 1)

    def search(self) -> float:
        model, relaxation, work, gap = self.model, self.state.relaxation, self._work, 0.0
        around = Surroundings(self.state, self.rng, of_best=False)
        distance = abs(relaxation.values - around.x) * model.integer
        self._size = self._size or _ROUNDING_SIZE
        if not model.is_binary and relaxation is not self._rounded:
            fractional = np.count_nonzero(distance > 1e-6) * relaxation.is_close
            self._size = 1 + max(_ROUNDING_SHARE * model.integer_count, 1.2 * fractional)
            seconds = _ROUNDING_TIME * self.deadline.left() if self.deadline.is_timed else 1
            self._rounded, work, gap = relaxation, seconds * WORK_PER_SECOND, _ROUNDING_GAP
        doubt = around.appeal * (0.3 + around.noise()) * (0.1 + distance)
        free = neighbourhoods.top(doubt, around.candidates, int(self._size))
        held = np.flatnonzero(model.integer & ~free)
        return self._solve(hold(model, held[np.argsort(doubt[held])], around.x), None, work, gap)
