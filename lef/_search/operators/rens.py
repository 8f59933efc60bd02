"""RENS (Berthold, 2014): the best rounding of a mixed model's relaxation, and of more around it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lef._arrays import Floats
from lef._model.model import Model
from lef._model.restriction import Reduction, hold
from lef._search.neighbourhoods import firmness, is_fractional, near, top
from lef._search.operator import WHOLE_CORE, ModelOperator, restriction_work
from lef._search.params import WORK_PER_SECOND
from lef._search.state import Relaxation
from lef._search.subsolvers import Request
from lef._search.subsolvers.highs import SHORT_RUN_OPTIONS, HighsRun
from lef._search.subsolvers.trust import slack_of

# Shares of the effort.
_URGENT_SHARE = 20  # for a new relaxation, and for as long as its searches end early
_SHARE = 3  # after that; it falls with each search that is cut off without a gain
_LARGE_GAP = 0.2  # below this relative gap to the bound, the shares shrink in proportion
_HUGE_GAP = 0.25  # above this relative gap, RENS keeps a core while its searches end early
_STEP_SECONDS = 0.1
_TIME = 0.2  # of the time left, for one search
_MORE_TIME = 0.1  # of the time left, at least, that a search gets after a gain
_PASS_SECONDS = 1.0  # without a time limit, the node limit corresponds to these seconds
_GAP = 0.005  # the relative gap at which a search stops
_LEAST_FREE = 0.02  # a share of the integers
_FREE_PER_FRACTIONAL = 1.2  # integers, at first
_GROWTH = 1.7  # of the free integers, after a search that was exhausted
_SHRINKAGE = 0.8  # after one that was cut off without a gain
_NOISE = 0.3  # the width of the noise on a score, relative to it
_SOFT = 0.01  # the `firmness` at which an integer's priority is halved
_HOPS = 3  # rows from a fractional integer, within which an integer's priority is raised
_MOST_NEAR = 0.5  # a share of the integers; if the rows lead to more, they are no guide

Choice = Callable[[Model, Relaxation], Floats]  # each integer's priority for being left free


def _by_cost(model: Model, relaxation: Relaxation) -> Floats:
    """The fractional integers, and then those of least reduced cost."""
    return 2 * _fractional(model, relaxation) + 1 / (1 + firmness(model, relaxation) / _SOFT)


def _by_rows(model: Model, relaxation: Relaxation) -> Floats:
    """The fractional integers, and then those that the fewest short rows lead to."""
    reached = [_fractional(model, relaxation)]
    for _ in range(_HOPS):
        reached.append(near(model, reached[-1], 1))
    return 2.0 ** np.sum(reached, axis=0)


def _fractional(model: Model, relaxation: Relaxation) -> np.ndarray:
    return is_fractional(model, relaxation.values, relaxation.precision)


@dataclass
class _Series:
    """The searches with one way of choosing, each as large as the last one suggests."""

    choice: Choice
    size: float  # free integers
    is_growing: bool = True
    failures: int = 0  # searches that were cut off without a gain

    def share(self, integers: int) -> float:
        if self.size > integers:
            return 0
        return _URGENT_SHARE if self.is_growing else _SHARE / (1 + self.failures) ** 2

    def adapt(self, exhausted: bool, has_gained: bool) -> None:
        self.is_growing = exhausted
        if exhausted:
            self.size *= _GROWTH
        elif not has_gained:
            self.size, self.failures = _SHRINKAGE * self.size, self.failures + 1


def _first_series(model: Model, relaxation: Relaxation) -> tuple[_Series, ...]:
    count, least = model.integer_count, 1 + _LEAST_FREE * model.integer_count
    if not relaxation.is_close:
        return (_Series(_by_cost, least, is_growing=False),)
    fractional = _fractional(model, relaxation)
    by_cost = _Series(_by_cost, min(max(_FREE_PER_FRACTIONAL * fractional.sum(), least), count))
    by_rows = _Series(_by_rows, max((near(model, fractional, 1) & model.integer).sum(), least))
    return (by_cost, by_rows) if by_rows.size < _MOST_NEAR * count else (by_cost,)


@dataclass
class _Run:
    """One search. It is paused between steps, so that others can take up its solutions."""

    series: _Series
    part: Reduction
    highs: HighsRun
    patience: float  # the seconds that it may still use without a gain
    has_gained: bool = False


class Rens(ModelOperator):
    """RENS needs no incumbent, so it can also escape from a poor one's neighbourhood."""

    name, is_parallel = "rens", False
    _grade: tuple[bool, bool] | None = None  # whether the last relaxation was close, and exact
    _series: tuple[_Series, ...] = ()
    _run: _Run | None = None

    def share(self) -> float:
        state, relaxation = self.state, self.state.relaxation
        if not (state.guide and self.model.integer_count):
            return 0
        if (grade := (relaxation.is_close, relaxation.is_exact)) != self._grade:
            self._grade, self._series = grade, _first_series(self.model, relaxation)
        gap = (state.cost - state.bound) / (abs(state.cost) + 1e-9) if state.is_solved else 1
        series = self._run.series if self._run else self._next()
        if gap > _HUGE_GAP and series.is_growing and series.size <= self.model.integer_count:
            return WHOLE_CORE
        return min(gap / _LARGE_GAP, 1) * (gap > _GAP) * series.share(self.model.integer_count)

    def next_seconds(self) -> float | None:
        return _STEP_SECONDS

    def search(self) -> float:
        state, deadline, before = self.state, self.deadline, self.state.cost
        work = 0.0 if self._run else restriction_work(self.model)
        if (run := self._run or self._started()) is None:
            return work
        began = deadline.now()
        outcome = run.highs.advance(_STEP_SECONDS) if deadline.is_timed else run.highs.finish()
        state.maybe_unbounded |= outcome.maybe_unbounded
        if outcome.x is not None:
            state.offer_or_complete(run.part.lift(run.part.model.rounded(outcome.x)))
        run.patience -= deadline.now() - began
        if state.cost < before - _GAP * abs(state.cost) and outcome.x is not None:
            run.has_gained, run.patience = True, max(run.patience, _MORE_TIME * deadline.left())
        self._run = run
        if run.highs.has_ended or run.patience < 0:
            run.series.adapt(outcome.exhausted, run.has_gained)
            self.close()
        return work + outcome.work

    def close(self) -> None:
        if self._run is not None:
            self._run.highs.close()
        self._run = None

    def _next(self) -> _Series:
        """The series of largest share, and among equals the smallest."""
        count = self.model.integer_count
        return max(self._series, key=lambda series: (series.share(count), -series.size))

    def _started(self) -> _Run | None:
        """None if there is nothing left to search."""
        state, deadline, series = self.state, self.deadline, self._next()
        part = self._part(series)
        if part is None or not part.model.n:
            state.offer(None if part is None else part.lift(np.empty(0)))
            series.adapt(exhausted=True, has_gained=False)
            return None
        work = math.inf if deadline.is_timed else _PASS_SECONDS * WORK_PER_SECOND
        cutoff = state.cost + slack_of(state.cost, part.model)
        request = Request(work, deadline, self.new_seed(), cutoff, gap=_GAP)
        return _Run(
            series, part, HighsRun(part.model, request, SHORT_RUN_OPTIONS), _TIME * deadline.left()
        )

    def _part(self, series: _Series) -> Reduction | None:
        model, relaxation = self.model, self.state.relaxation
        score = series.choice(model, relaxation) * (1 + _NOISE * self.rng.random(model.n))
        held = np.flatnonzero(model.integer & ~top(score, model.integer, int(series.size)))
        return hold(model, held[np.argsort(score[held])], model.rounded(relaxation.values))
