"""Diving on the first-order relaxation: fix what it is surest of, propagate, and relax again."""

from collections.abc import Iterator

import numpy as np

from lef._model.restriction import restrict
from lef._search.neighbourhoods import Surroundings
from lef._search.operator import ModelOperator
from lef._search.operators.first_order import Iteration
from lef._search.params import SLICE
from lef._search.subsolvers.tree import SearchTree
from lef.kernels.cpu.search.propagation import fix_in_turn

_UNSOLVED_SHARE = 1.5  # of the effort
_CORE = 6  # variables for each row, at least
_ROWS_FOR_A_TREE = 250  # with so few left, branching finishes the dive
_FIRST_PACE = 0.25  # the share of the fractional ones that the first dive fixes at a time
_PART_CHANCE = 0.7  # that a dive keeps a part of the best solution
_KEPT = 0.2, 0.7  # the least and the most of its ones
_NEARLY_ZERO = 0.02
_NEARLY_ONE = 0.99


class Diving(ModelOperator):
    """Each dive is slower than the last. With a solution, most keep a part of it."""

    name = "diving"
    _dives = 0
    _steps: Iterator[float] = iter(())

    def share(self) -> float:
        applies = self.model.is_linear and self.is_affordable and self.state.relaxation.is_close
        return applies * (1 if self.state.is_solved else _UNSOLVED_SHARE)

    def search(self) -> float:
        if (work := next(self._steps, None)) is None:
            self._steps, self._dives = self._dive(), self._dives + 1
        return work or 1.0

    def _dive(self) -> Iterator[float]:
        state, whole, rng = self.state, self.model, self.rng
        relaxation = state.relaxation
        core = state.core(int(_CORE * whole.m * rng.uniform(1, 2)) + 2000, rng) & state.undecided()
        core |= relaxation.values > 0.5
        model = whole.with_variables(core)
        domain, values = model.domain(), relaxation.values[core]
        duals = relaxation.duals
        share, steps = _FIRST_PACE / self._dives**0.5, 50 * min(1 + self._dives, 6)
        order = np.empty(0, np.int64)
        if state.is_solved and rng.random() < _PART_CHANCE:
            ones = state.point > 0
            nearness = Surroundings(state, rng).nearness(ones, int(ones.sum() * 0.6))[core]
            order = np.flatnonzero(ones[core])
            order = order[np.argsort(nearness[order])][: int(order.size * rng.uniform(*_KEPT))]
        yield 20.0 * whole.size
        rounded = np.ones(model.n)
        while fix_in_turn(model.program, domain, order, rounded, True):
            free, held = domain.low < domain.high, domain.low
            rest = model.with_variables(free, held)
            live = np.diff(rest.rows.indptr) > 0
            if not free.any() or np.count_nonzero(live) <= _ROWS_FOR_A_TREE:
                yield self._finish(core, free, held)
                return
            iteration = Iteration(rest, values[free], duals * live)
            iteration.advance(steps)
            values, duals = held.copy(), iteration.y.answer
            values[free] = iteration.x.answer
            yield steps * (0.7 * rest.rows.nnz + 2 * (rest.n + rest.m)) + 15 * model.size
            used = np.flatnonzero(free & (values > _NEARLY_ZERO))
            order = used[np.argsort(-values[used] * rng.uniform(0.9, 1, used.size))]
            whole_ones = np.count_nonzero(values[used] > _NEARLY_ONE)
            if whole_ones == used.size:
                order = np.append(order, np.flatnonzero(free & (values <= _NEARLY_ZERO)))
                rounded = values.round()
            else:
                fractional = values[order[whole_ones:]].sum()
                order = order[: whole_ones // 2 + int(share * fractional) + 1]
        x = np.zeros(whole.n, np.uint8)
        x[core] = np.where(domain.low < domain.high, values > 0.5, domain.low)
        state.suggest(x)

    def _finish(self, core: np.ndarray, free: np.ndarray, held: np.ndarray) -> float:
        state, model = self.state, self.model
        x, left = np.zeros(model.n, np.uint8), ~core & state.undecided()
        x[core], left[core] = held, free
        if (reduction := restrict(model, left, x)) is None:
            state.suggest(x)
            return 12.0 * model.size
        tree = SearchTree(reduction.model, self.rng, diving=True)
        if (found := tree.run(state.cost - model.margin, 4 * SLICE, self.deadline)) is not None:
            state.offer(reduction.lift(found))
        return 12.0 * model.size + tree.work
