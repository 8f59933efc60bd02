"""Problems without rows, such as max-cut and QUBO: elimination, then simulated annealing."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lef._arrays import Bits
from lef._families.quadratic.elimination import Core, core_of
from lef._families.quadratic.replicas import Population, suits_copies
from lef._incumbent import Incumbent
from lef._problem import Problem
from lef._search.annealing import Annealer
from lef._search.base import POLISH_SHARE, Guide
from lef._search.crossover import gaining_parts
from lef._search.enumeration import settle_if_tiny
from lef._search.model import SLICE, WORK_A_SECOND, Model
from lef.kernels.cpu.search.anneal import sweep

# In shares of the time. The slow runs go last to first, so that there is a good answer early.
_SLOW_RUNS = 0.4, 0.05, 0.005
_REHEATS = (0.5, 0.01), (0.9, 0.04)  # the least and the most heat and share
# What a policy leaves has only cheap moves, so its scale of heat is colder, and it starts out good.
_NARROW_REHEATS = (0.72, 0.04), (0.92, 0.15)
_GENERATION, _BREEDING_HEATS, _FIRST_SWEEPS = 0.035, (0.78, 0.95), 40


class QuadraticSearch:
    def __init__(self, problem: Problem, guide: Guide, incumbent: Incumbent) -> None:
        self._problem, self._incumbent = problem, incumbent
        self._slow_runs = () if guide.narrowed else _SLOW_RUNS
        self._reheats = _NARROW_REHEATS if guide.narrowed else _REHEATS

    @cached_property
    def _core(self) -> Core:
        return core_of(*self._problem._minimised)

    @cached_property
    def _model(self) -> Model:
        rows = sparse.csr_array((0, self._core.cost.size))
        return Model(self._core.cost, self._core.pairs, rows, *np.empty((3, 0)))

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        return x.copy()

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        if self._is_settled():
            return x if self._incumbent.x is None else self._incumbent.x
        x, annealer = self._descend(x[self._core.variables], rng)
        work = max(SLICE, min(400 * self._model.size, 50 * SLICE))
        affordable = POLISH_SHARE * self._incumbent.left() * WORK_A_SECOND
        # A hurried run would be thrown away by the first slow one, which has every core.
        return self._core.expanded(annealer.cool(x, 0.8, work, rng) if work < affordable else x)

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        incumbent, core = self._incumbent, self._core
        if self._is_settled():
            return
        x, annealer = self._descend(x[core.variables], rng)
        incumbent.offer(core.expanded(x))
        total, slow_runs = incumbent.left(), list(self._slow_runs)
        if suits_copies(self._model, _GENERATION * total):
            # Its heats were chosen on the scale of a random point's descent.
            _, from_afar = self._descend(rng.integers(2, size=x.size, dtype=np.uint8), rng)
            self._breed(Population(from_afar, x), rng)
        while incumbent.x is not None and not incumbent.expired():
            heat, share = (1.0, slow_runs.pop()) if slow_runs else rng.uniform(*self._reheats)
            rival = annealer.cool_for(incumbent.x[core.variables], heat, share * total, rng)
            incumbent.offer(core.expanded(merged(self._model, incumbent.x[core.variables], rival)))

    def _breed(self, population: Population, rng: np.random.Generator) -> None:
        """Until the incumbent expires. The first run is short, and tells how long runs take."""
        incumbent, core = self._incumbent, self._core
        seconds, heat, sweeps = _GENERATION * incumbent.left(), 1.0, _FIRST_SWEEPS
        while incumbent.x is not None and not incumbent.expired():
            left = incumbent.left()
            population.reheat(heat, sweeps, rng)
            pace = sweeps / max(left - incumbent.left(), 1e-6)
            population.cross(rng)
            incumbent.offer(core.expanded(population.improved(incumbent.x[core.variables])))
            heat = 1.0 if sweeps == _FIRST_SWEEPS else rng.uniform(*_BREEDING_HEATS)
            sweeps = max(int(pace * min(seconds, 0.8 * incumbent.left())), _FIRST_SWEEPS + 1)

    def _is_settled(self) -> bool:
        return settle_if_tiny(self._model, self._incumbent, self._core.expanded)

    def _descend(self, x: Bits, rng: np.random.Generator) -> tuple[Bits, Annealer]:
        annealer = Annealer(self._model, self._incumbent, sweep)
        x = annealer.descend(x, 30 * self._model.size, rng)
        return x, annealer.tuned((1.0 - 2.0 * x) * self._model.point(x).slope)


def merged(model: Model, x: Bits, rival: Bits) -> Bits:
    """No worse than either: unconnected parts of their difference are judged one by one."""
    differing = np.flatnonzero(x != rival)
    inner, direction = model.pairs[differing][:, differing], 1.0 - 2.0 * x[differing]
    slope = (model.cost + model.pairs @ x)[differing] + 0.5 * (inner @ direction)
    x = x.copy()
    x[differing[gaining_parts(inner, -direction * slope)]] ^= 1
    return x
