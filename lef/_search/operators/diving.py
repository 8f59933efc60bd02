"""Diving on the box relaxation: fix what it is surest of, propagate, shrink, and carry on."""

from collections.abc import Iterator

import numpy as np

from lef._admm.box import ITERATION_WORK, BoxAdmm
from lef._arrays import Floats
from lef._model.restriction import restrict, selection
from lef._search.neighbourhoods import Surroundings
from lef._search.operator import ModelOperator
from lef._search.params import SLICE
from lef._search.subsolvers.tree import SearchTree
from lef.kernels.cpu.search.propagation import fix_in_turn

_UNSOLVED_SHARE = 1.5  # of the effort
_CORE = 6  # variables per row, at least, that a dive starts with
_ROWS_FOR_A_TREE = 250  # with so few rows left, branch and bound finishes the dive
_FIRST_PACE = 0.25  # the share of the fractional ones that the first dive fixes at a time
_PART_CHANCE = 0.7  # that a dive keeps a part of the best solution
_KEPT = 0.2, 0.7  # the range of the share of the best solution's ones that such a dive keeps
_NEARLY_ZERO = 0.02
_NEARLY_ONE = 0.99
_SHRINKING_BASE_WORK = 200_000  # of restricting the model once
_SHRINKING_WORK = 25  # added to that for each variable, row and entry


class Diving(ModelOperator):
    """Each dive fixes more slowly than the last. Most keep a part of the best solution, if any."""

    name = "diving"
    _dives = 0
    _steps: Iterator[float] = iter(())

    def share(self) -> float:
        applies = self.is_affordable and self.state.relaxation.start is not None
        return applies * (1 if self.state.is_solved else _UNSOLVED_SHARE)

    def search(self) -> float:
        if (work := next(self._steps, None)) is None:
            self._steps, self._dives = self._dive(), self._dives + 1
        return work or 1.0

    def _dive(self) -> Iterator[float]:
        state, whole, rng = self.state, self.model, self.rng
        relaxation = state.relaxation
        assert relaxation.start is not None
        core = state.core(int(_CORE * whole.m * rng.uniform(1, 2)) + 2000, rng) & state.undecided()
        core |= relaxation.values > 0.5
        part = selection(whole, core, np.zeros(whole.n))
        model, point, order = part.model, relaxation.start.within(part), self._kept(core)
        pace, iterations = _FIRST_PACE / self._dives**0.5, 50 * min(1 + self._dives, 6)
        yield 20.0 * whole.size
        rounded = np.ones(model.n)
        while fix_in_turn(model.program, domain := model.domain(), order, rounded, True):
            step = selection(model, domain.low < domain.high, domain.low)
            part, model, point = part.then(step), step.model, point.within(step)
            if not model.n or model.m <= _ROWS_FOR_A_TREE:
                left = part.lift(np.ones(model.n)) != (held := part.lift(np.zeros(model.n)))
                yield self._finish(left | (~core & state.undecided()), held)
                return
            admm = BoxAdmm(model, point)
            admm.advance(iterations)
            point = admm.point()
            yield (
                _SHRINKING_BASE_WORK + (_SHRINKING_WORK + iterations * ITERATION_WORK) * model.size
            )
            order, rounded = self._next_fixings(point.values, pace)
        state.suggest(part.lift(np.where(domain.low < domain.high, point.values > 0.5, domain.low)))

    def _kept(self, core: np.ndarray) -> np.ndarray:
        """The best solution's ones that lie furthest from a random place, numbered in the core."""
        state, rng = self.state, self.rng
        if not (state.is_solved and rng.random() < _PART_CHANCE):
            return np.empty(0, np.int64)
        ones = state.point > 0
        nearness = Surroundings(state, rng).nearness(ones, int(ones.sum() * 0.6))[core]
        order = np.flatnonzero(ones[core])
        return order[np.argsort(nearness[order])][: int(order.size * rng.uniform(*_KEPT))]

    def _next_fixings(self, values: Floats, pace: float) -> tuple[np.ndarray, Floats]:
        """An order and values: the largest go to one, or all are rounded if none is fractional."""
        used = np.flatnonzero(values > _NEARLY_ZERO)
        order = used[np.argsort(-values[used] * self.rng.uniform(0.9, 1, used.size))]
        whole_ones = np.count_nonzero(values[used] > _NEARLY_ONE)
        if whole_ones == used.size:
            return np.append(order, np.flatnonzero(~(values > _NEARLY_ZERO))), values.round()
        fractional = values[order[whole_ones:]].sum()
        return order[: whole_ones // 2 + int(pace * fractional) + 1], np.ones(values.size)

    def _finish(self, free: np.ndarray, x: np.ndarray) -> float:
        state, model = self.state, self.model
        if (reduction := restrict(model, free, x)) is None:
            state.suggest(x)
            return 12.0 * model.size
        tree = SearchTree(reduction.model, self.rng, diving=True)
        if (found := tree.run(state.cost - model.margin, 4 * SLICE, self.deadline)) is not None:
            state.offer(reduction.lift(found))
        return 12.0 * model.size + tree.work
