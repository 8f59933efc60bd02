"""Searching what a policy leaves free, and then more and more of the problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from lef._arrays import Bits
from lef._incumbent import Incumbent
from lef._problem import Problem
from lef._search.base import Guide, Search, improve_on_all_cores
from lef._search.narrowing import Narrowed, narrowed

_LEAST_FREE = 100  # fewer are searched no sooner
_MOST_FREE = 0.7  # of the variables; with more, the whole problem is about as quick
_GROWTH = 2
_TRY = 0.15  # of the time left, for a step's first solution: it may well have none


@dataclass(frozen=True)
class Finishing:
    """What widening needs to know of a family."""

    search: Callable[[Problem, Guide, Incumbent], Search]
    patience: float  # seconds that a step is worth for each variable and matrix entry
    completed: Callable[[Bits], Bits]  # a quick gain from the variables that a step holds


class _Relay(Incumbent):
    """The best point of a narrowed problem. Its proofs hold for that problem alone."""

    def __init__(self, part: Narrowed, whole: Incumbent, completed: Callable[[Bits], Bits]) -> None:
        super().__init__(part.problem, whole.deadline)
        self._part, self._whole, self._completed = part, whole, completed
        self._next_pass = 0.0

    def offer(self, x: Bits) -> bool:
        """Checking on the whole problem is slow, so it gets a twentieth of the time at most."""
        kept = super().offer(x)
        if kept and (started := perf_counter()) > self._next_pass:
            self._next_pass = math.inf
            self._whole.offer(self._part.expanded(x))
            self._next_pass = started + 20 * (perf_counter() - started)
        return kept

    def expired(self) -> bool:
        return super().expired() or self._whole.expired()

    def close(self, x: Bits) -> Bits:
        """End a stage at `x`, and give the best point of this step in the whole problem."""
        super().offer(x)
        whole = self._part.expanded(x if self.x is None else self.x)
        if self.x is not None:
            self._whole.offer(self._completed(whole))
        return whole


@dataclass(frozen=True)
class _Step:
    part: Narrowed
    search: Search
    best: _Relay
    seconds: float  # that it is worth


class Widening:
    """A `Search` that runs the problem's own on ever more variables, the least certain first."""

    def __init__(
        self, problem: Problem, guide: Guide, incumbent: Incumbent, finishing: Finishing
    ) -> None:
        self._problem, self._guide, self._incumbent = problem, guide, incumbent
        self._finishing = finishing
        self._free = max(problem.n - guide.sure_count(), _LEAST_FREE)
        self._x = (guide.belief > 0.5).view(np.uint8)  # always within the current step
        self._x = self._best(self._x) if guide.started else self._x
        self._step = self._next_step()
        self._whole: Search | None = None

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        incumbent = self._incumbent
        while (step := self._step) is not None and not incumbent.expired():
            step.best.deadline = perf_counter() + _TRY * incumbent.left()
            self._run(step, step.search.repair, rng)
            step.best.deadline = incumbent.deadline
            if step.best.x is not None and incumbent.x is not None:
                return incumbent.x
            self._widen(_GROWTH**2)  # what fails seldom fails narrowly
        return self._whole_search().repair(x, rng)

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        while (step := self._step) is not None and not self._incumbent.expired():
            self._run(step, step.search.polish, rng)
            if not step.best.proved:
                return self._best(x)
            self._widen(_GROWTH)
        x = self._best(x)
        return x if self._incumbent.expired() else self._whole_search().polish(x, rng)

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        if worker:  # each step has threads of its own
            return
        incumbent = self._incumbent
        while (step := self._step) is not None and not incumbent.expired():
            if incumbent.left() > 2 * step.seconds:
                step.best.deadline = perf_counter() + step.seconds
            start = self._x[step.part.variables]
            improve_on_all_cores(step.search, start, rng, step.best)
            step.best.close(start)
            if not incumbent.expired():
                self._widen(_GROWTH)
        if not incumbent.expired():
            improve_on_all_cores(self._whole_search(), self._best(x), rng, incumbent)

    def _run(
        self,
        step: _Step,
        stage: Callable[[Bits, np.random.Generator], Bits],
        rng: np.random.Generator,
    ) -> None:
        self._x = step.best.close(stage(self._x[step.part.variables], rng))

    def _best(self, otherwise: Bits) -> Bits:
        return otherwise if self._incumbent.x is None else self._incumbent.x

    def _widen(self, growth: int) -> None:
        self._free *= growth
        self._x = self._best((self._guide.belief > 0.5).view(np.uint8))
        self._step = self._next_step()

    def _next_step(self) -> _Step | None:
        """Hold the surest variables, but for those that the best point sets otherwise."""
        belief, finishing = self._guide.belief, self._finishing
        if self._free > _MOST_FREE * self._problem.n:
            return None
        surest = np.argpartition(np.abs(belief - 0.5), self._free)[self._free :]
        surest = surest[self._x[surest] == (belief[surest] > 0.5)]
        part = narrowed(self._problem, surest, belief[surest])
        guide = Guide(self._guide.duals[part.rows], belief[part.variables], narrowed=True)
        best = _Relay(part, self._incumbent, finishing.completed)
        seconds = finishing.patience * (part.problem.n + part.problem._entries)
        return _Step(part, finishing.search(part.problem, guide, best), best, seconds)

    def _whole_search(self) -> Search:
        if self._whole is None:
            self._whole = self._finishing.search(self._problem, self._guide, self._incumbent)
        return self._whole
