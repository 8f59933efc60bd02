"""Cooling schedules, for any kernel that moves a point at a temperature."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lef._arrays import Bits, Floats
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._search.params import SLICE, WORK_PER_SECOND, slices
from lef.kernels.cpu.jit import Kernel
from lef.kernels.cpu.xorshift import seed_from

_STAGES = 24  # temperatures in a run that is counted in work
_TIMED_STAGES = 40  # temperatures, at least, in a run that follows the clock


@dataclass(frozen=True)
class Temperatures:
    hot: float
    cold: float

    @staticmethod
    def suiting(changes: Floats, margin: float) -> "Temperatures":
        """A range of temperatures that suits the cost changes of the moves at a local minimum."""
        uphill = changes[changes > 0.5 * margin]
        uphill = uphill if uphill.size else np.array([margin])
        hot = 0.35 * uphill.mean()
        return Temperatures(hot, min(np.quantile(uphill, 0.1) / 8, hot / 4))

    def at(self, heat: Any) -> Any:
        """A heat of 0 is cold, and one of 1 is hot."""
        return self.cold * (self.hot / self.cold) ** heat

    def cooling(self, heat: float, work: float, deadline: Deadline) -> Iterator[tuple[float, int]]:
        """Falling temperatures, each with the work to do at it.

        Under a time limit it follows the clock, since a run that is cut off hot is worth nothing.
        """
        if not deadline.is_timed:
            for temperature in self.at(np.linspace(heat, 0, _STAGES)):
                yield from ((temperature, piece) for piece in slices(work / _STAGES, deadline))
            return
        seconds = min(work / WORK_PER_SECOND, 0.97 * deadline.left())
        run, piece = deadline.inner(seconds), min(SLICE, seconds * WORK_PER_SECOND / _TIMED_STAGES)
        while (left := run.left()) > 0 and not run.expired():
            yield self.at(heat * left / seconds), int(piece) + 1


def annealed(
    model: Model,
    move: Kernel,
    x: Bits,
    schedule: Iterator[tuple[float, int]],
    rng: np.random.Generator,
) -> Bits:
    """Anneal and descend. Return the end, or the best point seen if it beats both that and `x`."""
    point = model.point(x)
    start = point.costs.now
    for temperature, work in schedule:
        move(model.program, point, temperature, work, seed_from(rng))
    move(model.program, point, 0.0, SLICE // 8, seed_from(rng))
    return point.best if point.costs.best < min(start, point.costs.now) else point.x


def descent(work: float, deadline: Deadline) -> Iterator[tuple[float, int]]:
    return ((0.0, piece) for piece in slices(work, deadline))
