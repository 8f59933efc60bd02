"""HiGHS on the whole model. Its process is paused between steps, so that it can take turns."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from lef._model.model import Model
from lef._search.operator import ModelOperator
from lef._search.params import WORK_PER_SECOND
from lef._search.state import Relaxation
from lef._search.subsolvers import Outcome, Request
from lef._search.subsolvers.highs import HighsRun, is_proof, is_trusted_on, slack_of, solve_by_highs

SMALL_MIXED = 60_000  # variables, rows and entries of a model that HiGHS often proves at once
_SMALL_BINARY = 5500  # the same for a binary model, on which our own tree is quicker
_STEP_SECONDS = 0.1
_LEAST_SECONDS = 1.5  # of a time limit, for a process to be worth starting on a binary model
_NEARLY_PROVED = 0.003  # a relative gap
_ALONE_SECONDS = 30.0  # its worth of nodes on a model without binaries, in one pass


class _Background(ModelOperator):
    """Without a time limit it has one step, of a few seconds' worth of nodes."""

    is_parallel, has_ended = False, False
    _run: HighsRun | None = None
    _options: Mapping[str, Any] = MappingProxyType({})

    @abstractmethod
    def _conclude(self, outcome: Outcome) -> None: ...

    def _job(self) -> tuple[Model, np.ndarray | None]:
        """The model for HiGHS, and a solution to tell it of."""
        return self.model, None

    def _pass_seconds(self) -> float:
        return 1.0 if self.model.binaries.any() else _ALONE_SECONDS

    def next_seconds(self) -> float | None:
        return _STEP_SECONDS

    def search(self) -> float:
        timed, (model, best) = self.deadline.is_timed, self._job()
        if self._run is None:
            work = math.inf if timed else self._pass_seconds() * WORK_PER_SECOND
            request = Request(work, self.deadline, int(self.rng.integers(2**30)), start=best)
            self._run, best = HighsRun(model, request, self._options, trades=timed), None
        outcome = self._run.advance(_STEP_SECONDS, best) if timed else self._run.finish()
        self.has_ended = self._run.has_ended
        self._conclude(outcome)
        return _STEP_SECONDS * WORK_PER_SECOND if timed else outcome.work

    def close(self) -> None:
        if self._run is not None:
            self._run.close()


class BackgroundMip(_Background):
    """It supplies the bounds and proofs of mixed models."""

    name = "highs"
    _known = math.inf  # the cost of the best solution that it has found or been told of

    def share(self) -> float:
        state, model = self.state, self.model
        if self.has_ended or not model.is_linear:
            return 0
        if not self.deadline.is_timed:
            small = model.size <= (_SMALL_BINARY if model.is_binary else SMALL_MIXED)
            needed = not state.is_solved or state.maybe_unbounded or not model.binaries.any()
            return float(small) if model.is_binary else 100 if small else float(needed)
        if model.is_binary:
            return 1 * (self.steps > 0 or self.deadline.left() > _LEAST_SECONDS)
        return 6 if state.cost - state.bound < _NEARLY_PROVED * abs(state.cost) else 2

    def _job(self) -> tuple[Model, np.ndarray | None]:
        is_news, self._known = self.state.cost < self._known, self.state.cost
        return self.model, self.state.x if is_news else None

    def _conclude(self, outcome: Outcome) -> None:
        state, model = self.state, self.model
        if outcome.x is not None:
            state.offer_or_complete(outcome.x)
            self._known = min(self._known, model.cost_of(outcome.x))
        if is_proof(outcome, model, state.cost):
            state.prove()
        elif outcome.maybe_unbounded and self._is_trusted:
            self._settle_unboundedness()
        elif abs(outcome.bound) < math.inf and self._is_trusted:
            state.raise_bound(outcome.bound - slack_of(outcome.bound))

    @cached_property
    def _is_trusted(self) -> bool:
        return is_trusted_on(self.model)

    def _settle_unboundedness(self) -> None:
        """HiGHS often cannot tell it from infeasibility. A ray and one solution prove it."""
        state, model, request = self.state, self.model, Request(10 * WORK_PER_SECOND, self.deadline)
        if not state.is_solved:
            outcome = solve_by_highs(model.without_objective(), request)
            if not state.offer(outcome.x) and outcome.exhausted and outcome.x is None:
                state.prove()
        limits = model.lower, model.upper, model.low, model.high
        lower, upper, low, high = (np.where(np.isfinite(limit), 0, limit) for limit in limits)
        box = {"low": low.clip(-1), "high": high.clip(max=1)}
        rays = replace(model.relaxed(), lower=lower, upper=upper, offset=0.0, **box)
        if state.is_solved:
            ray = solve_by_highs(rays, request)
            if ray.x is not None and ray.bound < -1e-7 * abs(model.cost).max():
                state.unbounded = True
                state.prove()


class FeasibilityMip(_Background):
    """HiGHS without the objective, which lets its presolve remove far more."""

    name = "feasibility"

    def _pass_seconds(self) -> float:
        return 1.0 if self.model.is_binary else 10.0

    def share(self) -> float:
        return 2.5 * (not (self.has_ended or self.state.is_solved) and self.state.guide is not None)

    def _job(self) -> tuple[Model, np.ndarray | None]:
        return self.model.without_objective(), None

    def _conclude(self, outcome: Outcome) -> None:
        if outcome.x is not None:
            self.state.offer(outcome.x)
            self.state.ask_to_complete(outcome.x)
        elif outcome.exhausted and not self.state.is_solved and is_trusted_on(self.model):
            self.state.prove()


class LinearRelaxation(_Background):
    """The exact relaxation of a mixed model, for the operators that choose variables by it."""

    name = "linear relaxation"
    _options = MappingProxyType({"solver": "ipm"})  # a few times quicker than a simplex

    def share(self) -> float:
        wanted = not self.has_ended and self.state.guide is not None and self.deadline.is_timed
        return wanted * 30 / (1 + self.steps / 5)

    def _job(self) -> tuple[Model, np.ndarray | None]:
        return self.model.relaxed(), None

    def _conclude(self, outcome: Outcome) -> None:
        assert self._run is not None
        if outcome.exhausted and outcome.x is not None and self._run.reduced_costs is not None:
            root = outcome.x, abs(self._run.reduced_costs), self.state.relaxation.duals
            self.state.relaxation = Relaxation(outcome.bound, *root, is_close=True)
