"""HiGHS on the whole model. Its process is paused between steps, so that it can take turns."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from lef._model.model import Model
from lef._search.operator import WHOLE_CORE, ModelOperator
from lef._search.params import WORK_PER_SECOND
from lef._search.state import Relaxation
from lef._search.subsolvers import Outcome, Request
from lef._search.subsolvers.highs import HighsRun, solve_by_highs
from lef._search.subsolvers.trust import is_proof, is_trusted_on, slack_of

SMALL_MIXED = 60_000  # variables, rows and entries of a model that HiGHS often proves at once
_SMALL_BINARY = 5500  # the same for a binary model
_STEP_SECONDS = 0.1
_LEAST_SECONDS = 1.5  # of a time limit, for a process to be worth starting on a binary model
_NEARLY_PROVED = 0.003  # a relative gap
_LARGE_GAP = 0.01  # the relative gap above which HiGHS may get a core of its own
_USABLE_TOLERANCE = 0.8  # of a row's tolerance, so that rounding does not take a solution beyond it
_FEW_INTEGERS = 0.1  # integers, as a share of the variables
_ROOT_PACE = 15_000  # variables, rows and entries per second that HiGHS handles at the root node
_WEAK_RELAXATION = 0.25  # a relative gap that calls for HiGHS's cuts
# One pass has a single step, with a node limit that corresponds to these seconds.
_PASS_SECONDS = 1.0
_ROOT_SECONDS = 0.01  # where only its cuts are wanted
_UNSOLVED_SECONDS = 10.0  # where there is no solution yet
_NO_BINARIES_SECONDS = 30.0  # on a model without binaries
# Shares of the effort.
_BINARY_SHARE = 1
_MIXED_SHARE = 2
_UNSOLVED_SHARE = 4
_PROVING_SHARE = 6
_IMMEDIATE_SHARE = 100  # so large that its one step comes next
_RELAXATION_SHARE = 30  # at first
_RELAXATION_PATIENCE = 5  # steps after which that share has halved


class _Background(ModelOperator):
    is_parallel, has_ended = False, False
    _run: HighsRun | None = None
    _options: Mapping[str, Any] = MappingProxyType({})

    @abstractmethod
    def _conclude(self, outcome: Outcome) -> None: ...

    def _job(self) -> tuple[Model, np.ndarray | None]:
        """The model for HiGHS, and a solution to tell it of."""
        return self.model, None

    def _pass_seconds(self) -> float:
        if not self.model.binaries.any():
            return _NO_BINARIES_SECONDS
        if self.model.is_binary:
            return _ROOT_SECONDS if self.state.is_solved else _PASS_SECONDS
        is_needed = self.state.guide is not None and not self.state.is_solved
        return _UNSOLVED_SECONDS if is_needed else _PASS_SECONDS

    def next_seconds(self) -> float | None:
        return _STEP_SECONDS

    def search(self) -> float:
        timed, (model, best) = self.deadline.is_timed, self._job()
        if self._run is None:
            work = math.inf if timed else self._pass_seconds() * WORK_PER_SECOND
            request = Request(work, self.deadline, self.new_seed(), start=best)
            self._run, best = HighsRun(model, request, self._options, trades=timed), None
        outcome = self._run.advance(_STEP_SECONDS, best) if timed else self._run.finish()
        self.has_ended = self._run.has_ended
        self._conclude(outcome)
        return _STEP_SECONDS * WORK_PER_SECOND if timed else outcome.work

    def _gap_exceeds(self, share: float) -> bool:
        return self.state.cost - self.state.bound >= share * abs(self.state.cost)

    def _take_bound(self, bound: float) -> None:
        if abs(bound) < math.inf and self._is_trusted:
            self.state.raise_bound(bound - slack_of(bound, self.model))

    @cached_property
    def _is_trusted(self) -> bool:
        return is_trusted_on(self.model)

    def close(self) -> None:
        if self._run is not None:
            self._run.close()


class BackgroundMip(_Background):
    """Supplies the bounds and proofs of mixed models. It ignores a quadratic objective."""

    name = "highs"
    _known = math.inf  # the cost of the best solution that it has found or been told of

    def share(self) -> float:
        state, model = self.state, self.model
        if self.has_ended or (state.is_solved and not model.is_linear):
            return 0
        if self._deserves_a_core and state.guide is not None and self._gap_exceeds(_LARGE_GAP):
            return WHOLE_CORE
        if not state.is_solved and state.guide is not None:
            return _UNSOLVED_SHARE
        if not self.deadline.is_timed:
            return _IMMEDIATE_SHARE * self._suits_one_pass()
        if model.is_binary:
            return _BINARY_SHARE * (self.steps > 0 or self.deadline.left() > _LEAST_SECONDS)
        return _MIXED_SHARE if self._gap_exceeds(_NEARLY_PROVED) else _PROVING_SHARE

    def next_seconds(self) -> float | None:
        return _STEP_SECONDS if self.deadline.is_timed or not self.state.is_solved else None

    @cached_property
    def _deserves_a_core(self) -> bool:
        """With few integers, a neighbourhood is hardly quicker to solve than the whole model."""
        model, seconds = self.model, self.deadline.left()
        fits = model.size < _ROOT_PACE * seconds < math.inf
        return fits and model.integer_count < _FEW_INTEGERS * model.n and not self.state.is_part

    def _suits_one_pass(self) -> bool:
        state, model = self.state, self.model
        if not model.is_binary:
            return model.size <= SMALL_MIXED or state.maybe_unbounded or not model.binaries.any()
        if model.size > _SMALL_BINARY or model.has_counting_rows:
            return False
        return state.relaxation.is_exact and self._gap_exceeds(_WEAK_RELAXATION)

    def _job(self) -> tuple[Model, np.ndarray | None]:
        if not self.model.is_linear:
            return self.model.without_objective(), None
        is_new, self._known = self.state.cost < self._known, self.state.cost
        return self.model, self.state.x if is_new else None

    def _conclude(self, outcome: Outcome) -> None:
        state, model = self.state, self.model
        if outcome.x is not None:
            state.offer_or_complete(outcome.x)
            self._known = min(self._known, model.cost_of(outcome.x))
        if outcome.x is None and outcome.exhausted and not state.is_solved:
            self._settle_infeasibility()
        elif not model.is_linear:  # its bounds are those of another objective
            return
        elif is_proof(outcome, model, state.cost):
            state.prove()
        elif outcome.maybe_unbounded:
            self._settle_unboundedness()
        else:
            self._take_bound(outcome.bound)

    def _settle_infeasibility(self) -> None:
        """The rows cannot be met exactly, but a solution may use their tolerance."""
        state, model = self.state, self.model.without_objective()
        outcome = Outcome(exhausted=True)
        if not (model.has_counting_rows and model.is_binary):  # there the tolerance cannot help
            usable = (self.model if self.model.is_linear else model).widened(_USABLE_TOLERANCE)
            outcome = solve_by_highs(usable, self._request())
        if not state.offer(outcome.x) and outcome.x is None and is_proof(outcome, model, math.inf):
            state.prove()

    def _settle_unboundedness(self) -> None:
        """HiGHS often says "unbounded or infeasible". Seek a solution, so that `Rays` can tell."""
        state = self.state
        state.maybe_unbounded = True
        if not state.is_solved:
            outcome = solve_by_highs(self.model.without_objective(), self._request())
            if not state.offer(outcome.x) and outcome.exhausted and outcome.x is None:
                self._settle_infeasibility()

    def _request(self) -> Request:
        work = math.inf if self.deadline.is_timed else _UNSOLVED_SECONDS * WORK_PER_SECOND
        return Request(work, self.deadline)


class HighsRelaxation(_Background):
    """The exact relaxation of a mixed model, where ADMM's is far off or gives no bound."""

    name = "highs relaxation"
    _options = MappingProxyType({"solver": "ipm"})  # a few times quicker than a simplex

    def share(self) -> float:
        state = self.state
        if self.has_ended or state.guide is None or not self.deadline.is_timed:
            return 0
        wanted = not state.relaxation.is_close or state.relaxation.bound == -math.inf
        return wanted * _RELAXATION_SHARE / (1 + self.steps / _RELAXATION_PATIENCE)

    def _job(self) -> tuple[Model, np.ndarray | None]:
        return self.model.relaxed(), None

    def _conclude(self, outcome: Outcome) -> None:
        assert self._run is not None
        if outcome.exhausted and outcome.x is not None and self._run.reduced_costs is not None:
            root = outcome.x, abs(self._run.reduced_costs), self.state.relaxation.duals
            self.state.relaxation = Relaxation(outcome.bound, *root, is_close=True, is_exact=True)
            self._take_bound(outcome.bound)
