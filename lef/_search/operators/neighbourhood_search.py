"""Large-neighbourhood search: fix most variables, and give the rest to an exact subsolver."""

from typing import Self

import numpy as np

from lef._model.restriction import Reduction, restrict
from lef._search import neighbourhoods
from lef._search.neighbourhoods import Neighbourhood, Surroundings
from lef._search.operator import ModelOperator, restriction_work
from lef._search.params import SLICE
from lef._search.state import SearchState
from lef._search.subsolvers import Outcome, Request, SubSolver
from lef._search.subsolvers.highs import solve_by_highs
from lef._search.subsolvers.tree import solve_by_tree
from lef._search.subsolvers.trust import slack_of

_UNGUIDED_SHARE = 0.3  # of the effort, in a binary model whose relaxation is not yet close
_MANY_CONTINUOUS = 2000  # variables; with more, solving for all of them leaves no time to branch
_DISPUTE_SHARE = 2  # in a mixed model whose relaxation is close
_START_CHANCE = 0.6  # that HiGHS gets the best solution; otherwise it may find an equal one
# The first size of a neighbourhood.
_TREE_SIZE = 100  # integers, for our own tree
_TREE_RELEASES = 10  # the same for `release`, which frees many more beside them
_HIGHS_SIZE = 0.15  # a share of the integers, for HiGHS
_PATCH_ENTRIES = 6000  # at most, in a patch
# The exponent of the size's growth factor, for each way in which a search can end.
_EXHAUSTED = 0.6
_GAINED = 0.2
_CUT_OFF = -1.5
_SKIPPED = -1.0
_STEP_DECAY = 0.85  # a step doubles the size at first, and then adds less and less
_LEAST_STEP = 0.15  # of the size
# After a search that was cut off without a gain.
_WORK_GROWTH = 1.15  # the factor on the next search's work limit
_TOO_LARGE = 0.8  # models above this share of its model's size are skipped
_RETRY_GROWTH = 1.07  # the factor on that size limit at each skip


class NeighbourhoodSearch(ModelOperator):
    """The size adapts so that most neighbourhoods are searched to the end.

    Such searches are quick and bring most gains, whereas one that is cut off uses all its time.
    """

    _too_large = np.inf  # variables, rows and entries

    def __init__(self, state: SearchState, neighbourhood: Neighbourhood) -> None:
        super().__init__(state)
        self.name, self._neighbourhood = neighbourhood.__name__, neighbourhood
        self._subsolver: SubSolver = solve_by_tree if self.model.is_binary else solve_by_highs
        self._size, self._step = 0.0, 1.0
        self._work = SLICE + 30.0 * self.model.size
        if self._subsolver is solve_by_highs:
            self._work = 10 * SLICE + 200.0 * self.model.size

    def copy(self) -> Self:
        return self  # so that the threads learn one size

    def share(self) -> float:
        model, state = self.model, self.state
        if not (model.is_linear and state.is_solved and state.guide and model.integer_count):
            return 0
        if self._neighbourhood is neighbourhoods.dispute:
            return _DISPUTE_SHARE * (state.relaxation.is_close and not model.is_binary)
        if self._neighbourhood is neighbourhoods.patch:
            many = (model.n - model.integer_count) / _MANY_CONTINUOUS
            return many * (many > 1)
        return _UNGUIDED_SHARE if model.is_binary and not state.relaxation.is_close else 1

    def search(self) -> float:
        self._size = self._size or self._first_size()
        around = Surroundings(self.state, self.rng)
        free = self._neighbourhood(around, int(self._size)) & around.undecided
        return self._solve(restrict(self.model, free, around.x), around.x, self._work)

    def _first_size(self) -> float:
        model, releases = self.model, self._neighbourhood is neighbourhoods.release
        if self._subsolver is solve_by_tree:
            return _TREE_RELEASES if releases else _TREE_SIZE
        if self._neighbourhood is neighbourhoods.patch:
            return 1 + model.integer_count * min(_HIGHS_SIZE, _PATCH_ENTRIES / model.size)
        used = np.count_nonzero(self.state.point[model.integer])
        return 1 + _HIGHS_SIZE * (used if releases else model.integer_count)

    def _solve(
        self, part: Reduction | None, centre: np.ndarray | None, work: float, gap: float = 0.0
    ) -> float:
        state, before, outcome = self.state, self.state.cost, Outcome(exhausted=True)
        if part is not None and part.model.size >= self._too_large:
            self._too_large *= _RETRY_GROWTH
            self._resize(_SKIPPED)
            return restriction_work(self.model)
        if part is not None and not part.model.n:
            state.offer(part.lift(np.empty(0)))
        elif part is not None:
            cutoff, start = before - self.model.margin, None
            if self._subsolver is solve_by_highs and centre is not None:
                start = part.project(centre) if self.rng.random() < _START_CHANCE else None
                cutoff = before + slack_of(before, part.model) if start is None else np.inf
            request = Request(work, self.deadline, self.new_seed(), cutoff, start, gap)
            outcome = self._subsolver(part.model, request)
            state.maybe_unbounded |= outcome.maybe_unbounded
            if outcome.x is not None:
                state.offer_or_complete(part.lift(part.model.rounded(outcome.x)))
        gained = state.cost < before
        self._resize(_CUT_OFF if not outcome.exhausted else _GAINED if gained else _EXHAUSTED)
        if part is not None and not (outcome.exhausted or gained):
            self._too_large, self._work = _TOO_LARGE * part.model.size, _WORK_GROWTH * self._work
        return restriction_work(self.model) + outcome.work

    def _resize(self, steps: float) -> None:
        size = self._size * (1 + self._step) ** steps
        self._size = float(np.clip(size, 2, self.model.integer_count))
        self._step = max(_STEP_DECAY * self._step, _LEAST_STEP)
