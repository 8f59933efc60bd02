"""The stages of a model: presolve, a first answer, the relaxation, the rounds, and the search."""

import logging
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from lef._admm.relaxer import WarmStart
from lef._admm.rounds import ROUND_WORK, SHARE, Rounds, run_rounds
from lef._model.model import Model
from lef._model.presolve import oriented, presolved
from lef._model.restriction import Reduction, within
from lef._search.engine import OnePass, Search
from lef._search.operator import pass_size
from lef._search.operators.background_mip import SMALL_MIXED
from lef._search.operators.packing_annealing import filled
from lef._search.operators.start_repair import offer_nearest
from lef._search.params import WORK_PER_SECOND
from lef._search.portfolio import search_of
from lef._search.state import Guide, SearchState
from lef._search.subsolvers.completion import completion_seconds
from lef._stages.base import Stages
from lef._start import Start

# Shares of the time limit, at most.
_PRESOLVE_SHARE = 0.2
_COVER_PRESOLVE_SHARE = 0.05  # a large set cover or packing seldom shrinks
_HEAD_START_SHARE = 0.03  # for HiGHS, on a small mixed model
_BOX_SHARE = 0.1
_HUGE_BOX_SHARE = 0.4  # on a huge mixed model, where little else gains before it is rounded
_ROUNDS_SHARE = 0.8  # on a model whose rounds end near the best known solutions
_DOUBTFUL_ROUNDS_SHARE = 0.3  # on another binary one
_LEAST_ROUNDS_SHARE = 0.1  # on a mixed one, or with equalities: they seldom end at a solution
_BEFORE_ROUNDS = 0.3  # of their usual shares is left to the box and the sphere, on a binary model
# Work for each variable, row and entry.
_PRESOLVE_WORK = 30
_ADMM_BLOCK_WORK = 30  # with setting up
_LEAST_PRESOLVED = 1000  # variables, rows and entries
_HUGE_MIXED = 1_000_000  # in the same unit

_EXACT = "highs", "splitting", "rays"  # the operators that may settle a small mixed model at once

_log = logging.getLogger("lef")


class ModelStages(Stages):
    @cached_property
    def model(self) -> Model:
        return Model.of(self._problem)

    def _solve(self) -> None:
        plan, model = self._plan, self.model
        smaller = presolved(model) if self._presolves(model) else Reduction.unchanged(model)
        turned = oriented(smaller.model) if plan.searches else Reduction.unchanged(smaller.model)
        presolve_seconds = (perf_counter() - self._stage_started) * (smaller.model is not model)
        self._stage_started += presolve_seconds
        whole, incumbent = smaller.then(turned), self._incumbent
        state = SearchState(
            whole.model, self._deadline, plan.seed, lambda x: incumbent.offer(whole.lift(x))
        )
        self._progress.watch(state)
        self._nearest = lambda: whole.lift(state.point)
        self._search = search_of(state, plan.params)
        with closing(self._search) as search:
            if self._start is not None:
                self._take_start(state, whole, self._start)
            if self._answer_first(state, search):
                guide = self._advice(state, search, smaller.model, turned)
                if guide is not None:
                    self._follow(state, search, guide)
        if presolve_seconds:  # it saves time, and has no answer of its own
            first = next(iter(self._stages.values()))
            self._stages["presolve"] = replace(first, seconds=presolve_seconds, gain=0.0)

    def _follow(self, state: SearchState, search: Search, guide: Guide) -> None:
        state.follow(guide)
        one_pass = OnePass(search, pass_size(state.model), self._plan.params)
        if self._plan.in_rounds:
            self._round(state, search)
            self._fix_in_rounds(state, guide)
        self._repair(state, search, one_pass)
        self._improve(search, one_pass, completion_seconds(state.model))

    def _take_start(self, state: SearchState, whole: Reduction, start: Start) -> None:
        point = state.model.rounded(whole.project(start.point))
        # As a difference, since the search may use a variable's complement.
        confidence: Any = abs(whole.project(start.confidence) - whole.project(0 * start.confidence))
        state.was_started = self._incumbent.is_solved and bool(confidence.all())
        if state.was_started:
            state.suggest(point)
        else:
            state.start = point, confidence
            offer_nearest(state, point, confidence)
            self.record("start repair")

    def _presolves(self, model: Model) -> bool:
        """An observer, or a policy that reads no model, may count on the problem's own columns."""
        plan, seconds = self._plan, _PRESOLVE_WORK * model.size / WORK_PER_SECOND
        is_watched = plan.between_blocks is not None or self._observe is not None
        if is_watched or not (plan.searches and model.m):
            return False
        if model.is_packing and model.has_uneven_costs:  # an auction takes only milliseconds
            return False
        share = _COVER_PRESOLVE_SHARE if model.is_cover or model.is_packing else _PRESOLVE_SHARE
        return model.size >= _LEAST_PRESOLVED and seconds < share * self._deadline.left()

    def _answer_first(self, state: SearchState, search: Search) -> bool:
        """What runs before ADMM. False if that was all."""
        model, deadline = state.model, self._deadline
        if (model.low > model.high).any():
            state.prove()
            self.record("presolve")
            return False
        if not (
            model.is_binary or model.binaries.any() or (model.integer_count and deadline.is_timed)
        ):
            if not self._plan.is_quiet:
                _log.warning("lef: the model has no binary variables, so HiGHS solves it alone")
            for name in _EXACT:
                search.exhaust(name)
            _refute_by_propagation(state)
            self.record("highs")
            if state.proved or state.is_solved or deadline.expired():
                return False
        if deadline.is_timed and not state.is_solved:
            for name in ("cover annealing", "construction", "weighting", "feasibility jump"):
                if not state.is_solved:
                    search.step(name)
            self.record("construction")
        if self._plan.searches and not model.is_binary and model.size <= SMALL_MIXED:
            head_start = deadline.inner(_HEAD_START_SHARE * deadline.left())
            for name in _EXACT:
                while not head_start.expired() and search.step(name):
                    pass
            _refute_by_propagation(state)
            self.record("highs")
        return not (state.proved or self._progress.stopped_by)

    def _advice(
        self, state: SearchState, search: Search, model: Model, turned: Reduction
    ) -> Guide | None:
        """ADMM's, unless there is a solution already and no time or no use for it."""
        plan, start, part = self._plan, None, self._part_before_rounds(model)
        wanted = _ADMM_BLOCK_WORK * model.size < self._admm_seconds(part) * WORK_PER_SECOND
        has_box_phase = plan.box_iterations and model.is_linear and model.rows.nnz
        if has_box_phase and (wanted or not state.is_solved):
            start, before = self._box_phase(state), state.cost
            if plan.searches and search.step("sphere"):
                self.record("rounding")
                wanted &= plan.between_blocks is not None or state.cost == before
        if state.proved or self._progress.stopped_by:
            return None
        if state.is_solved and not wanted:
            self.record("admm")
            return Guide(state.point, np.zeros(model.m), 0.25 + 0.5 * state.point.clip(0, 1))
        seconds = self._admm_seconds(part)
        if start is not None and plan.between_blocks is None:
            return self._relax(state.model, state.suggest, seconds, start)
        guide = self._relax(model, lambda x: state.suggest(turned.project(x)), seconds)
        return guide and guide.within(turned)

    def _box_phase(self, state: SearchState) -> WarmStart | None:
        """On the search's model, since the search carries it on."""
        relaxer = state.started_relaxer(self.backend)
        is_huge = not state.model.is_binary and state.model.size > _HUGE_MIXED
        share = _HUGE_BOX_SHARE if is_huge else _BOX_SHARE * self._part_before_rounds(state.model)
        end = self._deadline.inner(share * self._deadline.left())
        relaxer.run(self._plan.box_iterations, end.expired)
        state.take_relaxation()
        self._iterations, self._device = relaxer.iterations, self.backend.name
        self.record("relaxation")
        return relaxer.warm_start()

    def _part_before_rounds(self, model: Model) -> float:
        return _BEFORE_ROUNDS if self._plan.in_rounds and model.is_binary else 1

    def _round(self, state: SearchState, search: Search) -> None:
        """A quick answer from ADMM's point, which the policy's has to beat."""
        if state.model.is_binary:
            if not search.step("packing annealing") and not self._deadline.is_timed:
                search.step("construction")
            self.record("rounding")

    def _fix_in_rounds(self, state: SearchState, guide: Guide) -> None:
        model, policy, plan = state.model, self._plan.policy, self._plan
        deadline, seconds = self._deadline, _rounds_share(model) * self._deadline.left()
        fits = ROUND_WORK * model.size < seconds * WORK_PER_SECOND
        if policy is not None and fits and model.binaries.any() and not deadline.expired():
            start = None if model.is_binary or state.relaxer is None else state.relaxer.warm_start()
            rounds = Rounds(model, plan.seed, self.backend, start)
            run_rounds(rounds, policy, getattr(policy, "share", SHARE), deadline, seconds)
            self._iterations += rounds.admm.iterations
            x = rounds.solution()
            is_whole = model.is_binary and model.is_feasible(x)
            x = filled(model, x) if is_whole and model.is_packing else x
            if not is_whole or _deserves_trust(state, x):
                advice = rounds.belief(), policy.threshold, policy if is_whole else None
                is_tuned = getattr(policy, "is_tuned", False)
                state.guide = Guide(guide.point, guide.duals, guide.leaning, *advice, is_tuned)
                self._fixed = state.guide.sure_count()
            state.suggest(x)
            state.ask_to_complete(x)
        self.record("policy")

    def _repair(self, state: SearchState, search: Search, one_pass: OnePass) -> None:
        model, timed = state.model, self._deadline.is_timed
        if not model.m:
            return
        if not self._plan.in_rounds:
            search.step("packing annealing")
        if not timed:
            one_pass.repair()
        self.record("repair")


def _refute_by_propagation(state: SearchState) -> None:
    """Propagation keeps to the user's tolerance, so it sees misses that HiGHS has accepted."""
    model = state.model
    is_open = not (state.is_solved or state.proved) and model.size <= SMALL_MIXED
    if is_open and within(model, model.implied_domain()) is None:
        state.prove()


def _rounds_share(model: Model) -> float:
    if model.has_equalities or not model.is_binary:
        return _LEAST_ROUNDS_SHARE
    is_plain = model.is_packing or model.is_cover or not model.m
    return _ROUNDS_SHARE if is_plain else _DOUBTFUL_ROUNDS_SHARE


def _deserves_trust(state: SearchState, x: np.ndarray) -> bool:
    """Whether the search should follow a policy whose rounds have ended at the solution `x`."""
    return state.was_started or state.model.cost_of(x) <= state.cost
