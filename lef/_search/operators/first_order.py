"""The linear relaxation by a first-order method, for multipliers and a bound."""

import numpy as np

from lef._arrays import Floats
from lef._model.model import Model
from lef._search.operator import ModelOperator
from lef._search.params import SLICE
from lef._search.state import Relaxation
from lef.kernels.cpu.search.relax import Side, iterate

_LOOK = 25  # steps between decisions to restart
_WIDE = 6  # variables for each row, from which it works on some at a time
_ACCURACY = 2e-5  # the relative gap at which it ends
_ENOUGH = 400  # steps that as a rule bring it close
# Shares of the effort.
_UNSOLVED_SHARE = 20
_SOLVED_SHARE = 8
_CLOSE_SHARE = 4  # at most, once it is close
_PATIENCE = 500  # steps that halve that


class FirstOrderRelaxation(ModelOperator):
    """Where variables far outnumber rows, it takes them in as their reduced costs turn negative."""

    name, is_parallel = "first-order relaxation", False
    iterations, has_ended = 0, False
    _taken: np.ndarray  # which variables the iteration has
    _reduced: Floats | None = None
    _iteration: "Iteration | None" = None

    def share(self) -> float:
        if self.has_ended or not self.model.is_linear or self.state.guide is None:
            return 0
        if self.state.relaxation.is_close:
            return _CLOSE_SHARE / (1 + self.iterations / _PATIENCE)
        return _SOLVED_SHARE if self.state.is_solved else _UNSOLVED_SHARE

    def search(self) -> float:
        state, model, work = self.state, self.model, 3.0 * self.model.size
        if self._iteration is None or self._is_short():
            self._iteration = self._widened()
        iteration = self._iteration
        each = 0.7 * iteration.model.rows.nnz + 2 * (iteration.model.n + model.m)
        steps = _LOOK * int(np.clip(SLICE / (each * _LOOK), 1, 1 + self.iterations // 100))
        iteration.advance(steps)
        self.iterations += steps
        self._values[self._taken], self._duals = iteration.x.answer, iteration.y.answer.copy()

        values = self._values.copy()
        bound, self._reduced = model.lagrangian(self._duals)
        activity, value = iteration.model.rows @ iteration.x.answer, model.cost_of(values)
        missed = np.maximum(model.lower - activity, activity - model.upper).max(initial=0)
        gap = abs(value - bound) / (abs(value) + model.margin)
        known, closed = state.relaxation, gap <= _ACCURACY and missed < 1e-3
        close = closed or self.iterations >= _ENOUGH * (1 if gap < 0.05 else 3)
        if bound > known.bound or close > known.is_close:
            flipping = ((1 - 2 * values.round()) * self._reduced).clip(0)
            state.relaxation = Relaxation(bound, values, flipping, self._duals, close)
        state.raise_bound(bound)
        self.has_ended = closed or known.is_exact or self.iterations > 100 * _ENOUGH
        return work + steps * each

    def _is_short(self) -> bool:
        return self._reduced is not None and bool((self._reduced[~self._taken] < 0).any())

    def _widened(self) -> "Iteration":
        model = self.model
        batch = 2 * model.m + 500 if model.n > _WIDE * (model.m + 250) else model.n
        if self._reduced is None:
            self._values, self._duals = np.zeros(model.n), np.zeros(model.m)
            self._taken = self.state.core(batch, self.rng)
            self._taken[self.rng.integers(model.n, size=batch)] = True  # for every row
        else:
            reduced = np.where(self._taken, np.inf, self._reduced)
            self._taken[np.argpartition(reduced, batch)[:batch]] = True
        if batch == model.n:
            self._taken[:] = True
        else:
            model = model.with_variables(self._taken)
        return Iteration(model, self._values[self._taken], self._duals)


class Iteration:
    def __init__(self, model: Model, values: Floats, duals: Floats) -> None:
        self.model, sizes = model, abs(model.rows)
        self.x, self.y = (
            Side(
                point.copy(),
                point.copy(),
                point.copy(),
                0.99 / np.maximum(sizes.sum(axis=axis), least),
            )
            for axis, (point, least) in enumerate(((values, 0.01), (duals, 1)))
        )
        # The multipliers have to go about a cost per entry, and the variables to meet the sides.
        costs = abs(model.cost * self.x.stride)[model.cost != 0]
        sides = abs(np.maximum(model.lower, 0) + np.minimum(model.upper, 0)).sum()
        ratio = np.sqrt((sizes.sum() + 1) / max(sides, model.m, 1))
        self.weight = float(ratio * (np.median(costs) if costs.size else 1))
        self._steps = self._since = 0
        self._first = self._last = np.inf  # squared lengths of steps since the restart

    def advance(self, steps: int) -> None:
        program, activity = self.model.program, np.zeros(self.model.m)
        for _ in range(steps // _LOOK):
            span = self._since, self._since + _LOOK
            moved = iterate(program, self.x, self.y, activity, self.weight, *span)
            self._steps, self._since = self._steps + _LOOK, self._since + _LOOK
            self._first = moved if self._since == _LOOK else self._first
            stalling, self._last = self._last < moved < 0.6 * self._first, moved
            if moved < 0.04 * self._first or stalling or self._since > 0.3 * self._steps:
                self._restart()

    def _restart(self) -> None:
        """The weight moves towards the ratio of how far the two sides have come."""
        sides = self.x, self.y
        primal, dual = (((s.answer - s.anchor) ** 2 / s.stride).sum() for s in sides)
        if min(primal, dual) > 1e-20:
            self.weight *= float(np.clip((np.sqrt(dual / primal) / self.weight) ** 0.5, 0.3, 3))
        for side in sides:
            side.point[:] = side.anchor[:] = side.answer
        self._since = 0
