"""Cooling schedules, for any kernel that moves a point at a temperature."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from lef._arrays import Bits, Floats
from lef._incumbent import Incumbent
from lef._search.model import SLICE, Model, slices
from lef.kernels.cpu.jit import Kernel
from lef.kernels.cpu.xorshift import seed_from

_STAGES = 24


@dataclass(frozen=True)
class Annealer:
    model: Model
    incumbent: Incumbent
    move: Kernel
    hot: float = 0.0
    cold: float = 0.0

    def tuned(self, changes: Floats) -> "Annealer":
        """With temperatures that suit the changes in cost of the moves from a local minimum."""
        uphill = changes[changes > 0.5 * self.model.margin]
        if not uphill.size:
            uphill = np.array([self.model.margin])
        hot, cold = 0.35 * uphill.mean(), np.quantile(uphill, 0.1) / 8
        return Annealer(self.model, self.incumbent, self.move, hot, min(cold, hot / 4))

    def descend(self, x: Bits, work: float, rng: np.random.Generator) -> Bits:
        return self._best_of(x, [0.0], work, rng)

    def cool(self, x: Bits, heat: float, work: float, rng: np.random.Generator) -> Bits:
        """The best point of a run that starts at `heat`, from 0 for cold to 1 for hot."""
        return self._best_of(
            x, [*map(self.temperature, np.linspace(heat, 0, _STAGES)), 0.0], work, rng
        )

    def cool_for(self, x: Bits, heat: float, seconds: float, rng: np.random.Generator) -> Bits:
        """The end of such a run, paced by the clock so that it is cold before the deadline."""
        program, point, start = self.model.program, self.model.point(x), perf_counter()
        seconds = min(seconds, 0.98 * (self.incumbent.deadline - start))
        work = int(min(SLICE, 1 + 5e6 * max(seconds, 0)))
        while (left := start + seconds - perf_counter()) > 0 and not self.incumbent.expired():
            self.move(program, point, self.temperature(heat * left / seconds), work, seed_from(rng))
        self.move(program, point, 0.0, SLICE // 8, seed_from(rng))
        return point.x

    def temperature(self, heat: Any) -> Any:
        return self.cold * (self.hot / self.cold) ** heat

    def _best_of(
        self, x: Bits, temperatures: list[float], work: float, rng: np.random.Generator
    ) -> Bits:
        point = self.model.point(x)
        for temperature in temperatures:
            for piece in slices(work / len(temperatures), self.incumbent):
                self.move(self.model.program, point, temperature, piece, seed_from(rng))
        return self.model.better(x, point.best)
