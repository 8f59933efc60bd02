"""The stages of a solve: presolve, a first answer, ADMM with early fixing, and the search."""

import logging
import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from lef._admm.devices import working_on
from lef._admm.relaxer import WarmStart
from lef._admm.rounds import ROUND_WORK, SHARE, Rounds, run_rounds
from lef._admm.solver import FIXED_BEYOND, Admm
from lef._arrays import on_host
from lef._families import family_of
from lef._families.image.layout import READ_AFTER, image_window
from lef._families.image.problem import GridProblem
from lef._fixing import Observer, checked, run_with_fixing
from lef._incumbent import Best, Deadline, Incumbent, stopping_on_interrupt
from lef._model.model import Model
from lef._model.presolve import oriented, presolved
from lef._model.restriction import Reduction
from lef._plan import Plan
from lef._problem import Problem
from lef._result import Result, Stage, Status
from lef._search.engine import OnePass, Search
from lef._search.operator import pass_size
from lef._search.operators.background_mip import SMALL_MIXED
from lef._search.operators.packing_annealing import filled
from lef._search.operators.start_repair import offer_nearest
from lef._search.params import WORK_PER_SECOND
from lef._search.portfolio import search_of
from lef._search.state import Guide, SearchState
from lef._search.subsolvers.completion import completion_seconds
from lef._start import Start, checked_start
from lef._stopgap import while_compiling
from lef.kernels.cpu import ahead

# Shares of the time limit, at most.
_PRESOLVE_SHARE = 0.2
_COVER_PRESOLVE_SHARE = 0.05  # a large set cover or packing seldom shrinks
_HEAD_START_SHARE = 0.03  # for HiGHS, on a small mixed model
_BOX_SHARE = 0.1
_HUGE_BOX_SHARE = 0.4  # on a huge mixed model, where little else gains before it is rounded
_ADMM_SHARE = 0.3
_UNWATCHED_ADMM_SHARE = 0.1  # without a policy, since the search gains more in the same time
_ROUNDS_SHARE = 0.8  # on a model whose rounds end near the best known solutions
_DOUBTFUL_ROUNDS_SHARE = 0.3  # on another binary one
_LEAST_ROUNDS_SHARE = 0.1  # on a mixed one, or with equalities: they seldom end at a solution
_BEFORE_ROUNDS = 0.3  # of their usual shares is left to the box and the sphere, on a binary model
_POLISH_SHARE = 0.1
_CLOSING_SHARE = 0.05
# Work for each variable, row and entry.
_PRESOLVE_WORK = 30
_ADMM_BLOCK_WORK = 30  # with setting up
_LEAST_PRESOLVED = 1000  # variables, rows and entries
_HUGE_MIXED = 1_000_000  # in the same unit
_SAME = 1e-6  # the share of a cost by which the problem may disagree with its model

_log = logging.getLogger("lef")


class Solve:
    """Runs the stages, and keeps the account of each."""

    def __init__(
        self,
        stated: Problem,
        plan: Plan,
        started: float,
        on_improvement: Callable[[float], None] | None = None,
        observe: Observer | None = None,
    ) -> None:
        self._problem = problem = copy(stated._program)  # so what is cached on it is freed again
        self._stated, self._plan, self._observe = stated, plan, observe
        self._family = family_of(problem)
        self._start = None if plan.start is None else checked_start(stated, plan.start)
        self._started = self._stage_started = started
        left = (plan.time_limit or math.inf) - (perf_counter() - started)
        self._deadline = Deadline(plan.clock() + left, plan.clock)
        tell = on_improvement and _only_records(on_improvement, problem._sign)
        self._incumbent = Incumbent(problem, self._deadline, tell)
        self._stopgap = Incumbent(problem, on_improvement=tell)  # shown, but never searched
        self._searched: Best = self._incumbent  # which holds the bound and the proofs
        self._search: Search | None = None
        self._nearest: Callable[[], Any] = lambda: None  # the answer if none is feasible
        self._stages: dict[str, Stage] = {}
        self._iterations, self._device, self._fixed = 0, "cpu", 0

    def run(self, stopgap_may_end: bool = False) -> Result:
        """With `stopgap_may_end`, a first run ends if HiGHS proves it while kernels compile."""
        plan, family = self._plan, self._family
        self._backend = family.backend(self._problem, plan.schedule, plan.device)
        with ExitStack() as during:
            during.enter_context(stopping_on_interrupt(self._deadline))
            during.enter_context(ahead.helped(family.kernels))
            during.enter_context(working_on(self._backend))
            if self._start is not None:
                self._nearest = self._start.point.copy
                self._incumbent.offer(self._start.point)
                self._record("start")
            if family.image_operator is not None:
                self._solve_image()
            else:
                model = Model.of(self._problem)
                if plan.time_limit or stopgap_may_end:
                    on_proof = self._deadline.cancel if stopgap_may_end else None
                    during.enter_context(while_compiling(model, self._stopgap, on_proof))
                self._solve_model(model, during)
        if self._stopgap.cost < self._incumbent.cost:
            self._incumbent.offer(self._stopgap.x)
            self._record("stopgap")
        return self._result()

    def best(self) -> np.ndarray | None:
        """The best solution so far, in the problem's own variables. Any thread may ask."""
        x = min(self._incumbent, self._stopgap, key=lambda found: found.cost).x
        return None if x is None else self._stated._decoded(x)

    def standing(self) -> tuple[float | None, float | None]:
        """The best objective so far and the proved bound, each if there is one."""
        sign, cost = self._problem._sign, min(self._incumbent.cost, self._stopgap.cost)
        bound = self._searched.bound + sign * self._problem.offset
        bound = cost if self._is_proved() else min(bound, cost)
        is_known = math.isfinite(bound) and not self._searched.unbounded
        return sign * cost if cost < math.inf else None, sign * bound if is_known else None

    def _solve_image(self) -> None:
        problem, plan, operator_for = self._problem, self._plan, self._family.image_operator
        assert operator_for is not None

        def offer(x: np.ndarray) -> None:
            self._nearest = x.copy
            self._incumbent.offer(x)

        guide = self._read_image(offer) if plan.in_rounds else self._relax(problem, offer)
        if guide is not None and problem.lower.size:
            self._record("repair")  # ADMM gives each pixel one label, so there is nothing to do
        if guide is not None and plan.searches:
            operators = [operator_for(problem, guide, self._incumbent, plan.seed)]
            self._search = Search(self._incumbent, operators, plan.params)
            self._improve(self._search, OnePass(self._search, problem.n, plan.params))

    def _read_image(self, offer: Callable[[np.ndarray], None]) -> Guide:
        """One round, since the exact cut of what it leaves is quicker than a second."""
        plan, policy = self._plan, self._plan.policy
        assert policy is not None and isinstance(self._problem, GridProblem)
        iterations = getattr(policy, "iterations", READ_AFTER)
        admm, window = image_window(self._problem, plan.schedule, self._backend, iterations)
        self._iterations, self._device = iterations, self._backend.name
        if self._observe is not None:
            self._observe(admm, window)
        offer(x := admm.solution())
        self._record("admm")
        belief = on_host(checked(policy, window)).astype(np.float32, copy=False)
        guide = Guide(x, admm.duals(), belief, belief, policy.threshold)
        self._fixed = guide.sure_count()
        if not plan.searches:  # so ADMM finishes what is left
            probability = self._backend.xp.asarray(belief)
            admm.fix(abs(probability - 0.5) > policy.threshold - 0.5, probability)
            offer(self._run_admm(admm, math.inf)[0])
            self._iterations, self._fixed = admm.iterations, self._problem.n - admm.free_count
        self._record("policy")
        return guide

    def _solve_model(self, model: Model, during: ExitStack) -> None:
        plan = self._plan
        smaller = presolved(model) if self._presolves(model) else Reduction.unchanged(model)
        turned = oriented(smaller.model) if plan.searches else Reduction.unchanged(smaller.model)
        presolve_seconds = (perf_counter() - self._stage_started) * (smaller.model is not model)
        self._stage_started += presolve_seconds
        whole, incumbent = smaller.then(turned), self._incumbent
        state = SearchState(
            whole.model, self._deadline, plan.seed, lambda x: incumbent.offer(whole.lift(x))
        )
        self._searched, self._nearest = state, lambda: whole.lift(state.point)
        self._search = search = search_of(state, plan.params)
        during.callback(search.close)
        if self._start is not None:
            self._take_start(state, whole, self._start)
        if self._answer_first(state, search):
            guide = self._advice(state, search, smaller.model, turned)
            if guide is not None:
                state.follow(guide)
                one_pass = OnePass(search, pass_size(state.model), plan.params)
                if plan.in_rounds:
                    self._round(state, search)
                    self._fix_in_rounds(state, guide)
                self._repair(state, search, one_pass)
                self._improve(search, one_pass, completion_seconds(state.model))
        if presolve_seconds:  # it saves time, and has no answer of its own
            first = next(iter(self._stages.values()))
            self._stages["presolve"] = replace(first, seconds=presolve_seconds, gain=0.0)

    def _take_start(self, state: SearchState, whole: Reduction, start: Start) -> None:
        point = state.model.rounded(whole.project(start.point))
        # As a difference, since the search may use a variable's complement.
        sureness: Any = abs(whole.project(start.sureness) - whole.project(0 * start.sureness))
        state.was_started = self._incumbent.is_solved and bool(sureness.all())
        if state.was_started:
            state.suggest(point)
        else:
            state.start = point, sureness
            offer_nearest(state, point, sureness)
            self._record("start repair")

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
        if not (
            model.is_binary or model.binaries.any() or (model.integer_count and deadline.is_timed)
        ):
            _log.warning("lef: the model has no binary variables, so HiGHS solves it alone")
            search.exhaust("highs")
            self._record("highs")
            return False
        if deadline.is_timed and not state.is_solved:
            for name in ("cover annealing", "construction", "weighting", "feasibility jump"):
                if not state.is_solved:
                    search.step(name)
            self._record("construction")
        if self._plan.searches and not model.is_binary and model.size <= SMALL_MIXED:
            head_start = deadline.inner(_HEAD_START_SHARE * deadline.left())
            while not head_start.expired() and search.step("highs"):
                pass
            self._record("highs")
        return not state.proved

    def _advice(
        self, state: SearchState, search: Search, model: Model, turned: Reduction
    ) -> Guide | None:
        """ADMM's, unless there is a solution already and no time or no use for it."""
        plan, start = self._plan, None
        wanted = _ADMM_BLOCK_WORK * model.size < self._admm_seconds(model) * WORK_PER_SECOND
        has_box_phase = plan.box_iterations and model.is_linear and model.rows.nnz
        if has_box_phase and (wanted or not state.is_solved):
            start, before = self._box_phase(state), state.cost
            if plan.searches and search.step("sphere"):
                self._record("rounding")
                wanted &= plan.between_blocks is not None or state.cost == before
        if state.proved:
            return None
        if state.is_solved and not wanted:
            self._record("admm")
            return Guide(state.point, np.zeros(model.m), 0.25 + 0.5 * state.point.clip(0, 1))
        if start is not None and plan.between_blocks is None:
            return self._relax(state.model, state.suggest, start)
        guide = self._relax(model, lambda x: state.suggest(turned.project(x)))
        return guide and guide.within(turned)

    def _box_phase(self, state: SearchState) -> WarmStart | None:
        """On the search's model, since the search carries it on."""
        relaxer = state.started_relaxer(self._backend)
        is_huge = not state.model.is_binary and state.model.size > _HUGE_MIXED
        share = _HUGE_BOX_SHARE if is_huge else _BOX_SHARE * self._part_before_rounds(state.model)
        end = self._deadline.inner(share * self._deadline.left())
        relaxer.run(self._plan.box_iterations, end.expired)
        state.take_relaxation()
        self._iterations, self._device = relaxer.iterations, self._backend.name
        self._record("relaxation")
        return relaxer.warm_start()

    def _admm_seconds(self, model: Any) -> float:
        share = _UNWATCHED_ADMM_SHARE if self._plan.between_blocks is None else _ADMM_SHARE
        share *= self._part_before_rounds(model)
        return min(share * (self._plan.time_limit or math.inf), self._deadline.left())

    def _part_before_rounds(self, model: Any) -> float:
        return _BEFORE_ROUNDS if self._plan.in_rounds and model.is_binary else 1

    def _relax(
        self, model: Any, offer: Callable[[np.ndarray], object], start: WarmStart | None = None
    ) -> Guide | None:
        """ADMM and the policy, on a model or an image. No guide if no search is to follow."""
        plan = self._plan
        admm = self._family.solver(model, plan.schedule, plan.seed, self._backend, plan.safe, start)
        x, policy_seconds = self._run_admm(admm, self._admm_seconds(model))
        self._iterations, self._device = self._iterations + admm.iterations, admm.backend.name
        self._fixed = model.n - admm.free_count
        offer(x)
        if admm.proved:
            self._searched.prove()
        both = self._record("admm")
        if plan.between_blocks is not None:  # it saves time, and has no answer of its own
            self._stages["admm"] = replace(both, seconds=both.seconds - policy_seconds)
            self._stages["policy"] = replace(both, seconds=policy_seconds, gain=0.0)
        goes_on = plan.searches or plan.in_rounds or (plan.repairs and self._problem.lower.size)
        if not goes_on or admm.proved:
            return None
        guide = Guide(x, admm.duals(), admm.belief())
        # A model is searched whole, since a policy that reads only windows is often wrong.
        if plan.between_blocks is None or isinstance(model, Model):
            return guide
        return replace(guide, belief=guide.leaning, threshold=FIXED_BEYOND)

    def _run_admm(self, admm: Admm, seconds: float) -> tuple[np.ndarray, float]:
        """Its rounded point, and the policy's seconds."""
        deadline, policy, schedule = self._deadline, self._plan.between_blocks, self._plan.schedule
        last = deadline.now()
        end = last + seconds

        def stop() -> bool:
            """Whether another block as long as the last would end too late."""
            nonlocal last
            before, last = last, deadline.now()
            if not admm.iterations:  # a search needs a point to start from
                return deadline.interrupted or self._stopgap.proved
            return deadline.expired() or 2 * last - before > end

        if policy is not None and self._plan.safe and schedule.unsettled:
            first = partial(run_with_fixing, admm, None, schedule.unsettled, observe=self._observe)
            first(stop=lambda: admm.iterations > 0)
        run = run_with_fixing(admm, policy, schedule.block, observe=self._observe, stop=stop)
        return run.solution, run.policy_seconds

    def _round(self, state: SearchState, search: Search) -> None:
        """A quick answer from ADMM's point, which the policy's has to beat."""
        if state.model.is_binary:
            if not search.step("packing annealing") and not self._deadline.is_timed:
                search.step("construction")
            self._record("rounding")

    def _fix_in_rounds(self, state: SearchState, guide: Guide) -> None:
        model, policy, plan = state.model, self._plan.policy, self._plan
        deadline, seconds = self._deadline, _rounds_share(model) * self._deadline.left()
        fits = ROUND_WORK * model.size < seconds * WORK_PER_SECOND
        if policy is not None and fits and model.binaries.any() and not deadline.expired():
            start = None if model.is_binary or state.relaxer is None else state.relaxer.warm_start()
            rounds = Rounds(model, plan.seed, self._backend, start)
            run_rounds(rounds, policy, getattr(policy, "share", SHARE), deadline, seconds)
            self._iterations += rounds.admm.iterations
            x = rounds.solution()
            is_whole = model.is_binary and model.is_feasible(x)
            x = filled(model, x) if is_whole and model.is_packing else x
            if not is_whole or _deserves_trust(state, x):
                advice = rounds.belief(), policy.threshold, policy if is_whole else None
                state.guide = Guide(guide.point, guide.duals, guide.leaning, *advice)
                self._fixed = state.guide.sure_count()
            state.suggest(x)
            state.ask_to_complete(x)
        self._record("policy")

    def _repair(self, state: SearchState, search: Search, one_pass: OnePass) -> None:
        model, timed = state.model, self._deadline.is_timed
        if not model.m:
            return
        if not self._plan.in_rounds:
            search.step("packing annealing")
        if not timed:
            one_pass.repair()
        self._record("repair")

    def _improve(self, search: Search, one_pass: OnePass, closing: float = 0.0) -> None:
        """Under a time limit, polish is the search's opening, and no thread waits for its end.

        The last `closing` seconds are kept for the best solution's continuous variables.
        """
        deadline, turn = self._deadline, threading.Lock()
        polishes = self._plan.polish and not deadline.expired()
        if not deadline.is_timed:
            if polishes and search.best.is_solved:
                one_pass.polish()
                search.exhaust("completion")
                self._record("polish")
            return
        opening = deadline.inner(_POLISH_SHARE * deadline.left())

        def end_polish() -> None:
            with turn:
                if polishes and "polish" not in self._stages and opening.expired():
                    self._record("polish")

        if not deadline.expired():
            with deadline.keeping(min(closing, _CLOSING_SHARE * deadline.left())):
                search.run(end_polish)
            search.exhaust("completion")
            end_polish()
            self._record("search")

    def _record(self, name: str) -> Stage:
        """Close a stage."""
        incumbent, sign, now = self._incumbent, self._problem._sign, perf_counter()
        feasible = incumbent.is_solved
        objective = sign * incumbent.cost if feasible else self._problem.objective(self._nearest())
        before = next(reversed(self._stages.values())).objective if self._stages else objective
        stage = Stage(now - self._stage_started, objective, feasible, sign * (before - objective))
        self._stages[name], self._stage_started = stage, now
        return stage

    def _is_proved(self) -> bool:
        """A proof about the model holds only if the problem itself took the model's solution."""
        searched, cost = self._searched, min(self._incumbent.cost, self._stopgap.cost)
        if self._stopgap.proved or searched is self._incumbent:
            return self._stopgap.proved or searched.proved
        if not searched.is_solved:
            return searched.proved and cost == math.inf
        own = searched.cost + self._problem._sign * self._problem.offset
        return searched.proved and cost <= own + _SAME * (abs(searched.cost) + abs(own) + 1)

    def _result(self) -> Result:
        stated, found = self._stated, self._incumbent.x
        x = stated._decoded(self._problem._typed(self._nearest()) if found is None else found)
        objective, feasible = self._problem._sign * self._incumbent.cost, found is not None
        if found is None or stated._program is not stated:
            objective, feasible = stated.objective(x), stated.is_feasible(x)
        proved, bound = self._is_proved() and feasible == (found is not None), self.standing()[1]
        status = Status.INFEASIBLE if proved else Status.UNKNOWN
        if feasible and self._searched.unbounded:
            status = Status.UNBOUNDED
        elif feasible:
            status, bound = (Status.OPTIMAL, objective) if proved else (Status.FEASIBLE, bound)
        return Result(
            *(x, objective, feasible, status, self._iterations, perf_counter() - self._started),
            *(self._device, self._stages, self._fixed, self._deadline.interrupted, bound),
            {} if self._search is None else self._search.statistics(),
        )


def _rounds_share(model: Model) -> float:
    if model.has_equalities or not model.is_binary:
        return _LEAST_ROUNDS_SHARE
    is_plain = model.is_packing or model.is_cover or not model.m
    return _ROUNDS_SHARE if is_plain else _DOUBTFUL_ROUNDS_SHARE


def _deserves_trust(state: SearchState, x: np.ndarray) -> bool:
    """Whether the search should follow a policy whose rounds have ended at the solution `x`."""
    return state.was_started or state.model.cost_of(x) <= state.cost


def _only_records(tell: Callable[[float], None], sign: float) -> Callable[[float], None]:
    """The incumbent and the stopgap both report, and neither knows the other's best."""
    best, turn = math.inf, threading.Lock()

    def improved(objective: float) -> None:
        nonlocal best
        with turn:
            if sign * objective < best:
                best = sign * objective
                tell(objective)

    return improved
