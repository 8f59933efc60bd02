"""Simulated annealing of a quadratic model with rows, by chains of flips that keep them met."""

from lef._search.annealing import Temperatures, annealed, descent
from lef._search.operator import ModelOperator
from lef._search.params import SLICE
from lef.kernels.cpu.search.chain import chains
from lef.kernels.cpu.xorshift import seed_from

_SHARE = 6  # of the effort
_HEATS = 0.2, 1.0  # the range of a run's starting heat; see `Temperatures.at`
_GROWTH = 1.3  # of a run's work, over the last one's


class ChainAnnealing(ModelOperator):
    """Ever longer runs, each from the best solution."""

    name = "chain annealing"

    def share(self) -> float:
        return _SHARE * (self.state.is_solved and not self.model.is_linear)

    def search(self) -> float:
        state, model, rng = self.state, self.model, self.rng
        if not self.steps:
            schedule = descent(SLICE / 4 + 30 * model.size, self.deadline)
            state.offer(annealed(model, chains, state.point, schedule, rng))
            point = model.point(state.point)
            chains(model.program, point, 0.0, SLICE // 4, seed_from(rng))
            self._temperatures = Temperatures.suiting(point.trials, model.margin)
        work = min(SLICE * _GROWTH ** min(self.steps, 100), 50 * SLICE + 1000 * model.size)
        work += 100 * model.size
        schedule = self._temperatures.cooling(rng.uniform(*_HEATS), work, self.deadline)
        state.offer(annealed(model, chains, state.point, schedule, rng))
        return work
