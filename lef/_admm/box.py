"""Linearised ADMM on the box alone: the restarts, step sizes and weight around its kernel.

The matrix is never scaled. Each variable and each multiplier has a scale, the distance that it is
expected to move, and the steps follow from those as in Pock and Chambolle (2011). That is the same
as equilibrating, but the scales can change at a restart and carry over to a restricted model.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lef._admm.scaling import boxes
from lef._admm.slicing import Lines
from lef._arrays import Floats, on_host, row_sizes
from lef._model.model import Model
from lef._model.restriction import Reduction
from lef.kernels.backend import CPU, Backend
from lef.kernels.cpu.admm.box import product
from lef.kernels.layout import Box, Side, Slices

ITERATION_WORK = 0.3  # work per iteration, for each variable, row and entry

_SHORTEST_EPOCH = 20  # iterations between two restarts
_EPOCH_SHARE = 0.16  # an epoch's length, as a share of the iterations so far
_STEP = 0.995  # the step, as a share of the longest one that converges
_EXPENSIVE = 10  # times the median cost of crossing a box; costlier variables get a smaller scale
_ADAPTATION = 0.35  # how far a restart takes each scale towards the distance moved, on a log scale
_SCALE_FLOOR = 0.05  # the target scale of what has not moved, as a share of its first scale
_WEIGHT_ADAPTATION = 0.5  # as `_ADAPTATION`, for the primal-dual weight
_WEIGHT_JUMP = 10  # the largest factor by which one restart changes the weight
_WEIGHT_RANGE = 1000  # the largest factor by which all restarts together change it
_TINY = 1e-30  # a smaller move counts as none

VALUE, FIRST_SCALE, SCALE = range(3)  # the rows of a `BoxPoint`'s arrays


@dataclass(frozen=True)
class BoxPoint:
    """All that the method needs to carry on, in this model or in a restriction of it."""

    variables: Floats  # (3, n)
    multipliers: Floats  # (3, m)
    weight: float  # how much further the multipliers step than the variables

    @staticmethod
    def first(model: Model) -> "BoxPoint":
        ranges = _ranges(model)
        spans = model.sizes.copy()
        spans.data *= ranges[spans.indices]
        prices = _ratio(np.ones(model.m), row_sizes(spans))  # one over each row's largest span
        variables = np.stack([np.clip(0, model.low, model.high), ranges, ranges])
        multipliers = np.stack([np.zeros(model.m), prices, prices])
        return BoxPoint(variables, multipliers, _first_weight(model, ranges, prices))

    @property
    def values(self) -> Floats:
        return self.variables[VALUE]

    @property
    def duals(self) -> Floats:
        """The row multipliers, signed so that cost + rowsᵀ·duals are the reduced costs."""
        return self.multipliers[VALUE]

    def within(self, part: Reduction) -> "BoxPoint":
        """This point in a restricted model. `part` may only fix variables and tighten bounds."""
        assert part.project_duals is not None
        variables = np.stack([part.project(row) for row in self.variables])
        multipliers = np.stack([part.project_duals(row) for row in self.multipliers])
        return replace(self, variables=variables, multipliers=multipliers)


class BoxAdmm:
    """The restarted Halpern method (Lu and Yang, 2024) for a model's linear relaxation."""

    def __init__(
        self, model: Model, start: BoxPoint, backend: Backend = CPU, real: type = np.float32
    ) -> None:
        self.model, self.iterations = model, 0
        self._backend, self._since_restart = backend, 0
        self._weight = self._first_weight = start.weight
        self._rounding = np.finfo(real).eps
        columns, rows = Lines(model.program.columns, real), Lines(model.program.rows, real)
        self._x = _Half(columns, rows, start.variables, model.low, model.high, backend)
        self._y = _Half(rows, columns, start.multipliers, model.lower, model.upper, backend)
        cost = backend.uploaded(columns.arranged(model.cost))
        self._box = Box(self._x.side, self._y.side, cost, backend.xp.empty(cost.size, real))
        self._set_steps()

    def advance(self, iterations: int) -> None:
        end = self.iterations + iterations
        while self.iterations < end:
            begun = self.iterations - self._since_restart
            epoch = max(int(_EPOCH_SHARE * begun), _SHORTEST_EPOCH)
            if self._since_restart == epoch:
                self._restart()
                continue
            last = min(epoch, end - begun)
            self._backend.advance_box(self._box, self._weight, self._since_restart, last)
            self.iterations, self._since_restart = begun + last, last

    def change_cost(self, cost: Floats) -> None:
        """Continue with a new cost. The epochs' length and the weight's range start over."""
        self._box.cost[:] = self._backend.uploaded(self._x.lines.arranged(cost))
        if self._since_restart:
            self._restart()
        self.iterations, self._first_weight = 0, self._weight

    def values(self) -> Floats:
        """The variables' values. Those within rounding error of a bound are snapped to it."""
        values, model = self._x.lines.restored(on_host(self._box.x.answer)), self.model
        if not model.is_binary:
            for bound in (model.low, model.high):
                values = np.where(abs(values - bound) < self._rounding * abs(values), bound, values)
        return values

    def point(self) -> BoxPoint:
        duals = self._y.lines.restored(on_host(self._box.y.answer))
        sides = (self.values(), *self._x.scales()), (duals, *self._y.scales())
        return BoxPoint(np.stack(sides[0]), np.stack(sides[1]), self._weight)

    def _restart(self) -> None:
        """Adapt the scales and the weight to the distances moved since the last restart."""
        x, y = self._x, self._y
        with np.errstate(all="ignore"):  # an infeasible model's multipliers grow without end
            moves = x.restart(), y.restart()
            self._set_steps()
            primal, dual = x.squared_length(moves[0]), y.squared_length(moves[1])
        if min(primal, dual) > _TINY and primal + dual < math.inf:
            factor = (math.sqrt(dual / primal) / self._weight) ** _WEIGHT_ADAPTATION
            weight = _within_factor(self._weight * factor, self._weight, _WEIGHT_JUMP)
            self._weight = _within_factor(weight, self._first_weight, _WEIGHT_RANGE)
        self._since_restart = 0

    def _set_steps(self) -> None:
        self._x.set_steps(self._y.scale)
        self._y.set_steps(self._x.scale)


class _Half:
    """The variables or the multipliers: the kernel's arrays, and on the host their scales."""

    def __init__(
        self, lines: Lines, crossing: Lines, start: Floats, low: Floats, high: Floats, on: Backend
    ) -> None:
        self.lines, self._backend, slices = lines, on, lines.slices(crossing)
        self._sizes = Slices(slices.start, slices.indices, abs(slices.value))
        self._first_scale, self.scale = (lines.arranged(start[k], 1) for k in (FIRST_SCALE, SCALE))
        self.step = np.empty_like(self.scale)
        bounds, point = (lines.arranged(low), lines.arranged(high)), lines.arranged(start[VALUE])
        self.side = on.uploaded(Side(slices, *bounds, self.step, point, point.copy(), point.copy()))

    def scales(self) -> tuple[Floats, Floats]:
        return self.lines.restored(self._first_scale), self.lines.restored(self.scale)

    def restart(self) -> np.ndarray:
        """Move the Halpern anchor to the current answer, and return how far it moved."""
        side = self.side
        move = on_host(side.answer - side.anchor)
        side.point[:] = side.anchor[:] = side.answer
        relative = abs(move) / self._first_scale
        if _TINY < (typical := math.sqrt((relative * relative).mean())) < math.inf:
            wanted = self._first_scale * (relative / typical + _SCALE_FLOOR)
            self.scale *= (wanted / self.scale) ** _ADAPTATION
        return move

    def squared_length(self, move: np.ndarray) -> float:
        """The squared norm of `move`, in the metric that the steps define."""
        return float((move * move / self.step).sum())

    def set_steps(self, crossing_scale: np.ndarray) -> None:
        self.step = _STEP * _ratio(self.scale, product(self._sizes, crossing_scale))
        self.side.step[:] = self._backend.uploaded(self.step)


def _ranges(model: Model) -> Floats:
    """How far each variable is expected to move: across its box, unless that is very costly."""
    widths = boxes(model)[1]
    widths = np.where(widths > 0, widths, 1)
    crossing = abs(model.cost) * widths
    if not crossing.any():
        return widths
    ordinary = _EXPENSIVE * np.median(crossing[crossing > 0])
    return widths * np.sqrt(ordinary / np.maximum(crossing, ordinary))


def _first_weight(model: Model, ranges: Floats, prices: Floats) -> float:
    """Estimate the weight as the size of the scaled costs over that of the scaled row bounds."""
    reach = model.sizes @ ranges
    sides = np.nan_to_num(abs(np.stack([model.lower, model.upper])), posinf=0).max(axis=0)
    dual = (model.cost**2 * _ratio(ranges, prices @ model.sizes)).sum()
    primal = (np.minimum(sides, reach) ** 2 * _ratio(prices, reach)).sum()
    return math.sqrt((dual or 1) / (primal or 1))


def _ratio(scale: np.ndarray, load: np.ndarray) -> np.ndarray:
    """scale / load. An empty row or column has no load, so any step converges there."""
    return scale / np.where(load > 0, load, 1)


def _within_factor(value: float, centre: float, factor: float) -> float:
    return min(max(value, centre / factor), centre * factor)
