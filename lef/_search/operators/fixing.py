"""Search what is left when a policy's surest variables are fixed, and loosen that in steps.

The smaller model gets a search of its own. What it finds counts as this operator's gain, and its
proofs only say that it is time to free more variables. So a wrong policy rules nothing out.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lef._arrays import Floats
from lef._model.restriction import Reduction, hold
from lef._search.engine import OnePass, Search
from lef._search.operator import ModelOperator, pass_size
from lef._search.operators.packing_annealing import filled
from lef._search.params import SearchParams
from lef._search.state import SearchState
from lef.kernels.cpu import team

_SHARE = 30  # of the effort
_REPAIR_EFFORT = 0.05  # of a pass's usual work, since what is left may well have no solution
_LEAST_FREE_IF_MIXED = 10  # binaries; each leaves many continuous variables to solve for
# The time budget of a smaller model, in seconds for each of its variables, rows and entries.
_SECONDS_WITH_ROWS = 2e-5
_SECONDS_WITHOUT_ROWS = 3e-6


@dataclass(eq=False)
class _Part:
    reduction: Reduction
    state: SearchState
    search: Search
    end: float  # its extended deadline, which applies once it improves the whole model's solution
    idle: float = 0.0  # the seconds that it has used since its last such improvement
    passed_on: float = math.inf  # the cost of its last solution that the whole model has seen

    @property
    def work(self) -> int:
        return sum(stats.work for stats in self.search.statistics().values())


class Fixing(ModelOperator):
    name, is_specialist = "fixing", True
    _is_always_tried = False  # whether it runs once even if most variables must stay free

    def __init__(
        self, state: SearchState, params: SearchParams, search_of: Callable[[SearchState], Search]
    ) -> None:
        super().__init__(state)
        self._params, self._search_of = params, search_of
        self._free, self._most_free = 0, 0.0  # how many candidates for fixing stay free
        self._part: _Part | None = None
        self._allowance = math.inf  # the seconds that it may still use without a gain
        self._has_led = False  # whether a part's own solution has ever been the best
        self._lock = threading.Lock()

    def copy(self) -> "Fixing":
        return self  # the threads share one smaller search

    def share(self) -> float:
        if not self._free and (advice := self._advice()) is not None:
            params, self._candidates = self._params, np.flatnonzero(advice[0])
            least = params.least_free if self.model.is_binary else _LEAST_FREE_IF_MIXED
            self._allowance = params.fixing_waste * self.deadline.left() * team.cores()
            self._most_free = params.most_free * self._candidates.size
            if self._is_always_tried:
                least = min(least, int(self._most_free) or 1)
                self._most_free = min(max(self._most_free, advice[1]), self._candidates.size - 1)
            self._free = max(advice[1], least)
        return _SHARE * (0 < self._free <= self._most_free and self._allowance > 0)

    def next_seconds(self) -> float | None:
        return None

    def search(self) -> float:
        started = self.deadline.now()
        with self._lock:
            is_new = self._part is None
            if is_new and self.share():
                self._part = self._next_part()
            part = self._part
        if part is None:
            return 10.0 * self.model.size
        before = part.work
        if self.deadline.is_timed:
            self._step(part, started)
        else:
            self._one_pass(part)
        return part.work - before + is_new * 10 * self.model.size

    def close(self) -> None:
        if self._part is not None:
            self._part.search.close()

    def _advice(self) -> tuple[np.ndarray, int] | None:
        """The candidates for fixing, and how many stay free at first. None until known."""
        guide, binaries = self.state.guide, self.model.binaries
        if guide is None or guide.belief is None:
            return None
        return binaries, int(np.count_nonzero(binaries)) - guide.sure_count()

    def _proposal(self) -> tuple[Floats, np.ndarray]:
        """How sure each variable is, and its value."""
        guide = self.state.guide
        assert guide is not None and guide.belief is not None
        return abs(guide.belief - 0.5), guide.belief > 0.5

    def _step(self, part: _Part, started: float) -> None:
        deadline = part.state.deadline
        stepped = part.search.step()
        if self._pass_on(part):
            part.idle, deadline.at = 0.0, part.end
        else:
            part.idle += self.deadline.now() - started
        if not stepped or deadline.expired() or part.idle > self._allowance / 2:
            self._loosen(part)

    def _one_pass(self, part: _Part) -> None:
        """If the whole model has no solution yet, polishing is left to a step of its own."""
        was_solved = self.state.is_solved
        one_pass = OnePass(part.search, pass_size(part.state.model), self._params, _REPAIR_EFFORT)
        one_pass.repair()
        if was_solved:
            one_pass.polish()
        self._pass_on(part)
        if part.state.proved or not part.state.is_solved:
            self._loosen(part)
        else:
            self.has_finished = was_solved

    def _pass_on(self, part: _Part) -> bool:
        """Offer the part's new best solution to the whole model. True if that counts as a gain."""
        cost, x, before = part.state.cost, part.state.x, self.state.cost
        if x is None or cost >= part.passed_on:
            return False
        part.passed_on, x = cost, part.reduction.lift(x)
        x = filled(self.model, x) if self.model.is_packing else x
        self._has_led = self._has_led or self.model.cost_of(x) < before
        self.state.offer(x)
        return self._has_led and self.state.cost < before

    def _loosen(self, part: _Part) -> None:
        with self._lock:
            if part is self._part:
                # An infeasible part usually needs many more free variables.
                self._free *= self._params.fixing_growth ** (1 if part.state.is_solved else 2)
                self._allowance -= part.idle
                self._part = None
                part.state.deadline.cancel()
                part.search.close()

    def _next_part(self) -> _Part | None:
        """Fix the surest variables, except those that a good solution sets otherwise."""
        state, model, guide = self.state, self.model, self.state.guide
        assert guide is not None
        confidence, likely = self._proposal()
        surest = self._candidates[np.argsort(-confidence[self._candidates])[: -self._free]]
        start = state.x if self._has_led or state.was_started or guide.policy else None
        if start is not None:
            surest = surest[start[surest] == likely[surest]]
        if (reduction := hold(model, surest, likely)) is None:
            self._free *= self._params.fixing_growth**2
            return None
        smaller, left = reduction.model, self.deadline.left()
        seconds = smaller.size * (_SECONDS_WITH_ROWS if smaller.m else _SECONDS_WITHOUT_ROWS)
        end = self.deadline.now() + (seconds if left > 2 * seconds else left)
        deadline = self.deadline.inner(
            min(seconds, self._allowance / 2) if left < math.inf else left
        )
        inner = SearchState(smaller, deadline, int(self.rng.integers(2**63)), is_part=True)
        if (box_start := state.relaxation.start) is not None:
            inner.box_start = box_start.within(reduction)
        inner.follow(guide := guide.within(reduction))
        inner.suggest(guide.point if state.start is None else reduction.project(state.start[0]))
        inner.offer(None if start is None else reduction.project(start))
        return _Part(reduction, inner, self._search_of(inner), end)
