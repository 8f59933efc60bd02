"""A population of points that are reheated together and then crossed with each other."""

import numpy as np

from lef._arrays import Bits
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._search.annealing import Temperatures
from lef._search.params import SLICE, WORK_PER_SECOND
from lef.kernels.cpu.search.crossover import crossover
from lef.kernels.cpu.search.replicas import COPIES, LARGEST, sweep_copies
from lef.kernels.cpu.xorshift import seed_from

_MOST_NEIGHBOURS = 40  # on average; a population sums over them at every update, not only at flips
_LEAST_SWEEPS = 150  # that a run must have time for
_FINE_ENOUGH = 8  # the least size of the median quadratic term, once costs are rounded to int16


def suits_copies(model: Model, seconds: float) -> bool:
    """Whether a run of so many seconds is better spent on many copies than on one."""
    if seconds * WORK_PER_SECOND < _LEAST_SWEEPS * _sweep_work(model):
        return False
    if not 0 < model.pairs.nnz <= _MOST_NEIGHBOURS * model.n:
        return False
    return bool(np.median(abs(model.pairs.data)) / _unit(model) >= _FINE_ENOUGH)


def _sweep_work(model: Model) -> int:
    return 2 * model.pairs.nnz // 5 + 2 * model.n + 500


def _unit(model: Model) -> float:
    """The unit for rounding costs to int16. A power of two, so that integer costs keep ties."""
    reach = abs(model.pairs).sum(axis=1)
    steepest = (abs(model.cost + 0.5 * model.pairs.sum(axis=1)) + 0.5 * reach).max()
    room = max(LARGEST - np.diff(model.pairs.indptr).max() / 2, 1)  # each pair is rounded
    return float(2 ** np.ceil(np.log2(steepest / room)))


class Population:
    def __init__(self, model: Model, temperatures: Temperatures, x: Bits) -> None:
        self._model, self._temperatures = model, temperatures
        self._unit, self._program = _unit(model), model.program
        self._cost, values = (np.rint(v / self._unit) for v in (model.cost, model.pairs.data))
        self._cost = self._cost.astype(np.int16)
        self._pairs = self._program.pairs._replace(value=values.astype(np.int16))
        self.points = np.tile(x, (COPIES, 1))

    def reheat(
        self, heat: float, sweeps: int, rng: np.random.Generator, deadline: Deadline
    ) -> None:
        """Anneal each point. It adopts only the changes that gain, so none gets worse."""
        masks = -np.ascontiguousarray(self.points.T, np.int16)
        heats = np.linspace(heat, 0, sweeps)
        temperatures = np.append(self._temperatures.at(heats) / self._unit, [0, 0]).astype("f4")
        for piece in np.array_split(temperatures, 1 + sweeps * _sweep_work(self._model) // SLICE):
            if not deadline.expired():
                sweep_copies(self._cost, self._pairs, masks, piece, seed_from(rng))
        for point, end in zip(
            self.points, np.ascontiguousarray(masks.T & 1, np.uint8), strict=True
        ):
            if not deadline.expired():
                crossover(self._program, end, point)
                point[:] = end

    def cross(self, rng: np.random.Generator) -> None:
        for point, other in zip(self.points, rng.permutation(self.points), strict=True):
            crossover(self._program, point, other)

    def improved(self, x: Bits) -> Bits:
        x = x.copy()
        for point in self.points:
            crossover(self._program, x, point)
        return x
