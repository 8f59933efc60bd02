"""Searching what a policy leaves free, and then more and more of the problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from lef._arrays import Bits
from lef._problem import Problem
from lef._search.base import Guide, Incumbent, Search, improve_on_all_cores
from lef._search.narrowing import Narrowed, narrowed

_LEAST_FREE = 100  # fewer are searched no sooner
_MOST_FREE = 0.7  # of the variables; with more, the whole problem is about as quick
_GROWTH = 2
_SECONDS_PER_ENTRY = 2e-5  # that a step is worth, before the next offers more
_EFFORT = 0.05  # of the usual work on a first solution: a step may well have none


class _Relay(Incumbent):
    """The best point of a narrowed problem. Its proofs hold for that problem alone."""

    def __init__(self, part: Narrowed, whole: Incumbent) -> None:
        super().__init__(part.problem, whole.deadline)
        self._part, self._whole = part, whole
        self._passed, self._next_pass = math.inf, 0.0

    def offer(self, x: Bits) -> bool:
        kept = super().offer(x)
        if perf_counter() > self._next_pass:
            self.pass_on()
        return kept

    def pass_on(self) -> None:
        """Checking on the whole problem is slow, so it gets a twentieth of the time at most."""
        if (x := self.x) is not None and self.cost < self._passed:
            started, self._passed, self._next_pass = perf_counter(), self.cost, math.inf
            self._whole.offer(self._part.expanded(x))
            self._next_pass = started + 20 * (perf_counter() - started)

    def expired(self) -> bool:
        return super().expired() or self._whole.expired()

    def close(self, x: Bits) -> Bits:
        """End a stage at `x`, and give the best point of this step in the whole problem."""
        super().offer(x)
        self._passed = math.inf
        self.pass_on()
        return self._part.expanded(x if self.x is None else self.x)


@dataclass(frozen=True)
class _Step:
    part: Narrowed
    search: Search
    best: _Relay


class Widening:
    """A `Search` that runs the problem's own on ever more variables, the least certain first."""

    def __init__(
        self,
        problem: Problem,
        guide: Guide,
        incumbent: Incumbent,
        search_of: Callable[[Problem, Guide, Incumbent], Search],
    ) -> None:
        self._problem, self._guide, self._incumbent = problem, guide, incumbent
        self._search_of, self._belief = search_of, guide.belief
        self._free = max(problem.n - guide.sure_count(), _LEAST_FREE)
        self._x = (self._belief > 0.5).view(np.uint8)  # within the current step
        self._step = self._next_step(self._x)
        self._whole: Search | None = None

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        while (step := self._step) is not None and not self._incumbent.expired():
            left = self._incumbent.left()
            step.best.deadline = (
                perf_counter() + min(self._worth(step), 0.5 * left) if left < math.inf else left
            )
            self._x = step.best.close(step.search.repair(self._x[step.part.variables], rng))
            step.best.deadline = self._incumbent.deadline
            if step.best.x is not None and self._incumbent.x is not None:
                return self._x
            self._free *= _GROWTH  # twice in all, as what fails seldom fails narrowly
            self._widen()
        return self._whole_search().repair(x, rng)

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        while (step := self._step) is not None and not self._incumbent.expired():
            if step.best.x is None and step.part.problem.lower.size:
                self._x = step.best.close(step.search.repair(self._x[step.part.variables], rng))
            if step.best.x is not None or not step.part.problem.lower.size:
                self._x = step.best.close(step.search.polish(self._x[step.part.variables], rng))
            if not step.best.proved:
                return self._best(x)
            self._widen()
        x = self._best(x)
        return x if self._incumbent.expired() else self._whole_search().polish(x, rng)

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        if worker:  # each step has threads of its own
            return
        incumbent = self._incumbent
        while (step := self._step) is not None and not incumbent.expired():
            if incumbent.left() > 2 * self._worth(step):
                step.best.deadline = perf_counter() + self._worth(step)
            start = self._x[step.part.variables]
            improve_on_all_cores(step.search, start, rng, step.best)
            step.best.close(start)
            if not incumbent.expired():
                self._widen()
        if not incumbent.expired():
            improve_on_all_cores(self._whole_search(), self._best(x), rng, incumbent)

    def _worth(self, step: _Step) -> float:
        return _SECONDS_PER_ENTRY * (step.part.problem.n + step.part.problem._entries)

    def _best(self, otherwise: Bits) -> Bits:
        return otherwise if self._incumbent.x is None else self._incumbent.x

    def _widen(self) -> None:
        self._free *= _GROWTH
        self._x = self._best((self._belief > 0.5).view(np.uint8))
        self._step = self._next_step(self._x)

    def _next_step(self, x: Bits) -> _Step | None:
        """Hold the surest variables, but for those that `x` sets otherwise. None for the whole."""
        belief, n = self._belief, self._problem.n
        if self._free > _MOST_FREE * n:
            return None
        surest = np.argpartition(np.abs(belief - 0.5), self._free)[self._free :]
        surest = surest[x[surest] == (belief[surest] > 0.5)]
        part = narrowed(self._problem, surest, belief[surest])
        guide = Guide(self._guide.duals[part.rows], belief[part.variables], effort=_EFFORT)
        best = _Relay(part, self._incumbent)
        return _Step(part, self._search_of(part.problem, guide, best), best)

    def _whole_search(self) -> Search:
        if self._whole is None:
            self._whole = self._search_of(self._problem, self._guide, self._incumbent)
        return self._whole
