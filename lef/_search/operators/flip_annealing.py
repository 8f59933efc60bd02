"""Models without rows, such as max-cut and QUBO: exact elimination, then simulated annealing."""

from collections.abc import Iterator

from lef._arrays import Bits
from lef._model.restriction import Reduction
from lef._search.annealing import Temperatures, annealed, descent
from lef._search.operator import ModelOperator
from lef._search.operators import enumeration
from lef._search.operators.population import Population, suits_copies
from lef._search.params import SLICE, WORK_PER_SECOND
from lef.kernels.cpu.search.anneal import sweep

_SHARE = 3  # of the effort
_SLOW_RUNS = 0.005, 0.05, 0.4  # shares of the time; the short ones give a good answer early
_REHEATS = (0.5, 0.01), (0.9, 0.04)  # lower and upper limits of (heat, share of the time)
# What fixing leaves has only cheap moves, so its scale of heat is colder, and it starts out good.
_REHEATS_OF_A_PART = (0.72, 0.04), (0.92, 0.15)
_GENERATION = 0.035  # the share of the time for one run of a population
_POPULATION_HEATS = 0.78, 0.95  # the range of the heat that a population is reheated to
_FIRST_SWEEPS = 40  # of a population, which tell how long a sweep takes


class FlipAnnealing(ModelOperator):
    name, is_specialist = "flip annealing", True
    _runs: Iterator[float] | None = None

    def share(self) -> float:
        return _SHARE * (self.state.guide is not None)

    def search(self) -> float:
        core = self.state.core_without_rows
        if core.model.n <= enumeration.MOST_VARIABLES:
            enumeration.settle(self.state, core)
            return self.model.size
        self._runs = self._runs or self._run(core)
        return next(self._runs)

    def _run(self, core: Reduction) -> Iterator[float]:
        """Anneal again and again, yielding the work of each run."""
        state, model, deadline, rng = self.state, core.model, self.deadline, self.rng
        x, temperatures = self._descended(core, core.project(state.point))
        state.offer(core.lift(x))
        if not deadline.is_timed:
            work = max(SLICE, min(400 * model.size, 50 * SLICE))
            schedule = temperatures.cooling(0.8, work, deadline)
            state.offer(core.lift(annealed(model, sweep, x, schedule, rng)))
            self.has_finished = True
            yield work
        yield 30.0 * model.size
        if suits_copies(model, _GENERATION * deadline.left()):
            yield from self._evolve(core, x)
        slow_runs = [] if state.is_part else list(_SLOW_RUNS)
        total = deadline.left() * WORK_PER_SECOND
        while True:
            reheats = _REHEATS_OF_A_PART if state.is_part else _REHEATS
            heat, share = (1.0, slow_runs.pop(0)) if slow_runs else rng.uniform(*reheats)
            schedule = temperatures.cooling(heat, share * total, deadline)
            state.offer(core.lift(annealed(model, sweep, core.project(state.point), schedule, rng)))
            yield share * total

    def _evolve(self, core: Reduction, x: Bits) -> Iterator[float]:
        state, deadline, rng = self.state, self.deadline, self.rng
        # `_POPULATION_HEATS` was tuned on the temperatures of a descent from a random point.
        _, temperatures = self._descended(core, rng.integers(2, size=x.size, dtype=x.dtype))
        population = Population(core.model, temperatures, x)
        seconds, heat, sweeps = _GENERATION * deadline.left(), 1.0, _FIRST_SWEEPS
        while True:
            started = deadline.now()
            population.reheat(heat, sweeps, rng, deadline)
            pace = sweeps / max(deadline.now() - started, 1e-6)
            population.cross(rng)
            state.offer(core.lift(population.improved(core.project(state.point))))
            yield sweeps / pace * WORK_PER_SECOND
            heat = 1.0 if sweeps == _FIRST_SWEEPS else rng.uniform(*_POPULATION_HEATS)
            sweeps = max(int(pace * min(seconds, 0.8 * deadline.left())), _FIRST_SWEEPS + 1)

    def _descended(self, core: Reduction, x: Bits) -> tuple[Bits, Temperatures]:
        model = core.model
        x = annealed(model, sweep, x, descent(30 * model.size, self.deadline), self.rng)
        return x, Temperatures.suiting((1.0 - 2.0 * x) * model.point(x).slope, model.margin)
