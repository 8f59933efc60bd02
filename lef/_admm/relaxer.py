"""Solving a linear relaxation on the box: how near the answer is, and what to do if it stalls."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lef._admm.box import FIRST_SCALE, ITERATION_WORK, BoxAdmm, BoxPoint
from lef._arrays import Floats
from lef._model.model import Model
from lef.kernels.backend import CPU, Backend
from lef.kernels.cpu.search.propagation import propagate

_WIDE = 6  # variables per row, above which the model is solved by sifting
_LEAST_BATCH = 500  # variables that sifting adds at a time, plus two per row
_VIOLATION_WEIGHT = 0.1  # the weight of the worst relative violation in the error
_TARGET_ERROR = 2e-3  # the relative error at which the sphere may take over
_TIGHT_TARGET_ERROR = 1e-4  # the target while the work done is below `_CHEAP_WORK`
_CHEAP_WORK = 6e7  # units of work
_WARM_START_ERROR = 0.3  # the relative error above which the sphere starts cold
_PATIENCE = 1000  # iterations without halving the error, at least, that make a stall
_FLOAT32_RANGE = 1e12  # costs and scales beyond this overflow float32's sums of squares
_LEAST_CHECK_INTERVAL = 40  # iterations between two checks of the error
_CHECK_SHARE = 0.3  # that interval, as a share of the iterations so far
_MOST_CHECK_WORK = 2e8  # work between two checks


class WarmStart(NamedTuple):
    """Where the box phase has ended, and the sphere takes over."""

    values: Floats
    duals: Floats


class Relaxer:
    """Solves the linear relaxation in float32, and continues in float64 if that stalls.

    Where variables far outnumber rows, it sifts: they enter as their reduced costs turn negative.
    """

    bound = -math.inf
    error = math.inf  # of `point`, relative to the cost
    has_stalled = False  # in float64 too
    iterations = 0
    reduced: Floats  # the reduced costs

    def __init__(self, model: Model, backend: Backend = CPU, start: BoxPoint | None = None) -> None:
        self.model = model = _with_implied_bounds(model)
        self._backend = backend
        self.point, self.reduced = start or BoxPoint.first(model), model.cost
        limits = model.cost, self.point.variables[FIRST_SCALE], self.point.multipliers[FIRST_SCALE]
        sizes = abs(np.concatenate(limits))
        sizes = sizes[sizes > 0]
        is_extreme = sizes.max() > _FLOAT32_RANGE or sizes.min() < 1 / _FLOAT32_RANGE
        self.real: type = np.float64 if is_extreme else np.float32
        is_wide = model.is_binary and model.n > _WIDE * (model.m + _LEAST_BATCH / 2)
        self._taken = np.full(model.n, not is_wide)
        self._admm: BoxAdmm | None = None
        self._last_halving = math.inf, 0  # the error when it last halved, and the iterations then

    @property
    def iteration_work(self) -> float:
        model = self.model if self._admm is None else self._admm.model
        return ITERATION_WORK * model.size

    def run(self, iterations: int, stop: Callable[[], bool] = lambda: False) -> None:
        """Run at most `iterations`, until the target error is met, it stalls or `stop` is true."""
        end = self.iterations + iterations
        while self.iterations < end and not (self._is_near() or self.has_stalled or stop()):
            interval = min(_CHECK_SHARE * self.iterations, _MOST_CHECK_WORK / self.iteration_work)
            self.advance(min(max(int(interval), _LEAST_CHECK_INTERVAL), end - self.iterations))

    def warm_start(self) -> WarmStart | None:
        """None if the point is so far off that it is no help."""
        return (
            WarmStart(self.point.values, self.point.duals)
            if self.error < _WARM_START_ERROR
            else None
        )

    def advance(self, iterations: int) -> None:
        with self._backend.selected():
            if self._admm is None or (self.reduced[~self._taken] < 0).any():
                self._admm = self._started(self._admm)
            self._admm.advance(iterations)
            point = self._admm.point()
        self.iterations += iterations
        if np.isfinite(point.variables).all() and np.isfinite(point.multipliers).all():
            self._take(point)
        else:
            self._stall()

    def _is_near(self) -> bool:
        is_cheap = self.iterations * self.iteration_work < _CHEAP_WORK
        return self.error < (_TIGHT_TARGET_ERROR if is_cheap else _TARGET_ERROR)

    def _started(self, before: BoxAdmm | None) -> BoxAdmm:
        model, point = self.model, self.point
        if not self._taken.all():
            self._take_in_variables()
            model = model.with_variables(self._taken)
            point = replace(point, variables=point.variables[:, self._taken])
        admm = BoxAdmm(model, point, self._backend, self.real)
        admm.iterations = 0 if before is None else before.iterations  # for the epochs' length
        return admm

    def _take_in_variables(self) -> None:
        model, batch = self.model, 2 * self.model.m + _LEAST_BATCH
        if not self._taken.any():  # some at random too, so that every row is likely to have one
            self._taken[np.random.default_rng(0).integers(model.n, size=batch)] = True
            self._taken |= self.point.values > 0
            self.reduced = model.lagrangian(self.point.duals)[1]
        self._taken[np.argpartition(np.where(self._taken, np.inf, self.reduced), batch)[:batch]] = (
            True
        )

    def _take(self, point: BoxPoint) -> None:
        if not self._taken.all():
            variables = self.point.variables.copy()
            variables[:, self._taken] = point.variables
            point = replace(point, variables=variables)
        self.point = point
        self.bound, self.reduced = self.model.lagrangian(point.duals)
        self.error = _error(self.model, point, self.reduced)
        least, since = self._last_halving
        if self.error < least / 2:
            self._last_halving = self.error, self.iterations
        elif self.iterations - since > max(since, _PATIENCE):
            self._stall()

    def _stall(self) -> None:
        self.has_stalled, self.real = self.real is np.float64, np.float64
        self._admm, self._last_halving = None, (self.error, self.iterations)


def _with_implied_bounds(model: Model) -> Model:
    """Replace infinite bounds by implied ones, which give a scale and a finite dual bound."""
    if np.isfinite(model.high - model.low).all():
        return model
    domain = model.implied_domain()
    if not propagate(model.program, domain, False):
        return model
    low, high = (
        np.where(np.isfinite(own), own, implied)
        for own, implied in ((model.low, domain.low), (model.high, domain.high))
    )
    return replace(model, low=low, high=high)


def _error(model: Model, point: BoxPoint, reduced: Floats) -> float:
    """The relative complementarity gap, plus the weighted violation of the worst row."""
    x, duals, ranges = point.values, point.duals, point.variables[FIRST_SCALE]
    activity = model.rows @ x
    to_bound = np.where(reduced > 0, x - model.low, model.high - x)
    to_bound = np.where(to_bound < np.inf, abs(to_bound), ranges)
    to_side = np.select([duals > 0, duals < 0], [model.upper, model.lower], activity) - activity
    gap = (abs(reduced) * to_bound).sum() + abs(duals * to_side).sum()
    size = abs(model.cost_of(x)) + (abs(model.cost) * ranges).mean() or model.m  # never zero
    missed = np.maximum(model.lower - activity, activity - model.upper)
    # A multiplier's first scale is one over the most that a variable can change its row by.
    violation = (missed * point.multipliers[FIRST_SCALE]).max(initial=0)
    return float(gap / size + _VIOLATION_WEIGHT * violation)
