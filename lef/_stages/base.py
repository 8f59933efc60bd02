"""What the stages of images and of models share: ADMM, the search, and their statistics."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from lef._admm.relaxer import WarmStart
from lef._admm.solver import FIXED_BEYOND, Admm
from lef._families import family_of
from lef._fixing import Observer, run_with_fixing
from lef._model.model import Model
from lef._plan import Plan
from lef._problem import Problem
from lef._progress import Progress
from lef._result import Result, Stage
from lef._search.engine import OnePass, Search
from lef._search.state import Guide
from lef._start import Start
from lef.kernels.backend import Backend

# Shares of the time limit, at most.
_ADMM_SHARE = 0.3
_ADMM_SHARE_WITHOUT_POLICY = 0.1  # less, since the search gains more in the same time
_POLISH_SHARE = 0.1
_CLOSING_SHARE = 0.05  # kept for solving the best solution's continuous variables


class Stages(ABC):
    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        progress: Progress,
        start: Start | None,
        observe: Observer | None,
        backend: Backend,
    ) -> None:
        self._problem, self._plan, self._start, self._observe = problem, plan, start, observe
        self._progress, self._incumbent = progress, progress.incumbent
        self._deadline, self._family = progress.incumbent.deadline, family_of(problem)
        self.backend = backend
        self._search: Search | None = None
        self._nearest: Callable[[], Any] = lambda: None  # the answer if none is feasible
        self._stages: dict[str, Stage] = {}
        self._stage_started = progress.started
        self._iterations, self._device, self._fixed = 0, "cpu", 0

    def run(self) -> None:
        if self._start is not None:
            self._nearest = self._start.point.copy
            self._incumbent.offer(self._start.point)
            self.record("start")
        if not self._progress.stopped_by:
            self._solve()

    def result(self) -> Result:
        return replace(
            self._progress.result(self._nearest),
            iterations=self._iterations,
            device=self._device,
            stages=self._stages,
            fixed=self._fixed,
            operators={} if self._search is None else self._search.statistics(),
        )

    def record(self, name: str) -> Stage:
        """End the current stage, and record its time and objective under `name`."""
        incumbent, sign, now = self._incumbent, self._problem._sign, perf_counter()
        feasible = incumbent.is_solved
        objective = sign * incumbent.cost if feasible else self._problem.objective(self._nearest())
        before = next(reversed(self._stages.values())).objective if self._stages else objective
        stage = Stage(now - self._stage_started, objective, feasible, sign * (before - objective))
        self._stages[name], self._stage_started = stage, now
        return stage

    @abstractmethod
    def _solve(self) -> None: ...

    def _admm_seconds(self, part: float = 1) -> float:
        """The time that ADMM may take: `part` of its usual share of the time limit."""
        share = _ADMM_SHARE_WITHOUT_POLICY if self._plan.between_blocks is None else _ADMM_SHARE
        return min(part * share * (self._plan.time_limit or math.inf), self._deadline.left())

    def _relax(
        self,
        model: Any,
        offer: Callable[[np.ndarray], object],
        seconds: float,
        start: WarmStart | None = None,
    ) -> Guide | None:
        """ADMM and the policy, on a model or an image. No guide if no search is to follow."""
        plan = self._plan
        admm = self._family.solver(model, plan.schedule, plan.seed, self.backend, plan.safe, start)
        x, policy_seconds = self._run_admm(admm, seconds)
        self._iterations, self._device = self._iterations + admm.iterations, admm.backend.name
        self._fixed = model.n - admm.free_count
        offer(x)
        if admm.proved:
            self._progress.searched.prove()
        both = self.record("admm")
        if plan.between_blocks is not None:  # the policy saves time, but has no answer of its own
            self._stages["admm"] = replace(both, seconds=both.seconds - policy_seconds)
            self._stages["policy"] = replace(both, seconds=policy_seconds, gain=0.0)
        should_continue = (
            plan.searches or plan.in_rounds or (plan.repairs and self._problem.lower.size)
        )
        if not should_continue or admm.proved:
            return None
        guide = Guide(x, admm.duals(), admm.belief())
        # A model is searched whole, since a policy that reads only windows is often wrong.
        if plan.between_blocks is None or isinstance(model, Model):
            return guide
        return replace(guide, belief=guide.leaning, threshold=FIXED_BEYOND)

    def _run_admm(self, admm: Admm, seconds: float) -> tuple[np.ndarray, float]:
        """Run ADMM. Return its rounded point, and the seconds that the policy took."""
        deadline, policy, schedule = self._deadline, self._plan.between_blocks, self._plan.schedule
        last = deadline.now()
        end = last + seconds

        def stop() -> bool:
            """Whether another block as long as the last would end too late."""
            nonlocal last
            before, last = last, deadline.now()
            if not admm.iterations:  # a search needs a point to start from
                return deadline.interrupted
            return deadline.expired() or 2 * last - before > end

        if policy is not None and self._plan.safe and schedule.unsettled:
            first = partial(run_with_fixing, admm, None, schedule.unsettled, observe=self._observe)
            first(stop=lambda: admm.iterations > 0)
        run = run_with_fixing(admm, policy, schedule.block, observe=self._observe, stop=stop)
        return run.solution, run.policy_seconds

    def _improve(self, search: Search, one_pass: OnePass, closing: float = 0.0) -> None:
        """Polish and search. Under a time limit, polish is only the first part of the search.

        The last `closing` seconds are kept for the best solution's continuous variables.
        """
        deadline, lock = self._deadline, threading.Lock()
        polishes = self._plan.polish and not deadline.expired()
        if not deadline.is_timed:
            if polishes and search.best.is_solved:
                one_pass.polish()
                search.exhaust("completion")
                self.record("polish")
            return
        opening = deadline.inner(_POLISH_SHARE * deadline.left())

        def end_polish() -> None:
            with lock:
                if polishes and "polish" not in self._stages and opening.expired():
                    self.record("polish")

        if not deadline.expired():
            with deadline.keeping(min(closing, _CLOSING_SHARE * deadline.left())):
                search.run(end_polish)
            search.exhaust("completion")
            end_polish()
            self.record("search")
