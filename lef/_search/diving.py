"""Diving on the first-order relaxation: fix what it is surest of, propagate, and relax again."""

from collections.abc import Iterator

import numpy as np

from lef._search.branch_and_bound import SearchTree
from lef._search.model import SLICE
from lef._search.presolve import reduce
from lef._search.progress import Progress
from lef._search.relaxation import Iteration
from lef.kernels.cpu.search.propagation import fix_in_turn

_CORE = 6  # variables for each row
_ROWS_FOR_A_TREE = 250


class Diving:
    """Each dive is slower than the last. With a solution, most keep a part of it."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._dives = progress, 0
        self._steps: Iterator[float] = iter(())

    def __call__(self) -> float:
        if (work := next(self._steps, None)) is None:
            self._steps, self._dives = self._dive(), self._dives + 1
        return work or 1.0

    def _dive(self) -> Iterator[float]:
        progress, whole, rng = self._progress, self._progress.model, self._progress.rng
        relaxation = progress.relaxation
        core = progress.core(int(_CORE * whole.m * rng.uniform(1, 2)) + 2000) & progress.undecided()
        core |= relaxation.values > 0.5
        model = whole.restricted(core)
        domain, values = model.domain(), relaxation.values[core]
        duals = np.zeros(model.m) if relaxation.duals is None else relaxation.duals
        share, steps = 0.25 / self._dives**0.5, 50 * min(1 + self._dives, 6)
        order = np.empty(0, np.int64)
        if progress.cost < np.inf and rng.random() < 0.7:
            ones = progress.x > 0
            nearness = progress.surroundings().nearness(ones, int(ones.sum() * 0.6))[core]
            order = np.flatnonzero(ones[core])
            order = order[np.argsort(nearness[order])][: int(order.size * rng.uniform(0.2, 0.7))]
        yield 20.0 * whole.size
        rounded = np.ones(model.n, bool)
        while fix_in_turn(model.program, domain, order, rounded):
            free, held = domain.low < domain.high, domain.low
            rest = model.restricted(free, held)
            live = np.diff(rest.rows.indptr) > 0
            if not free.any() or np.count_nonzero(live) <= _ROWS_FOR_A_TREE:
                yield self._finish(core, free, held)
                return
            iteration = Iteration(rest, values[free], duals * live)
            iteration.advance(steps)
            values, duals = held.copy(), iteration.y.answer
            values[free] = iteration.x.answer
            yield steps * (0.7 * rest.rows.nnz + 2 * (rest.n + rest.m)) + 15 * model.size
            used = np.flatnonzero(free & (values > 0.02))
            order = used[np.argsort(-values[used] * rng.uniform(0.9, 1, used.size))]
            whole_ones = np.count_nonzero(values[used] > 0.99)
            if whole_ones == used.size:
                order = np.append(order, np.flatnonzero(free & (values <= 0.02)))
                rounded = values > 0.5
            else:
                fractional = values[order[whole_ones:]].sum()
                order = order[: whole_ones // 2 + int(share * fractional) + 1]
        x = np.zeros(whole.n, np.uint8)
        x[core] = np.where(domain.low < domain.high, values > 0.5, domain.low)
        progress.suggest(x)

    def _finish(self, core: np.ndarray, free: np.ndarray, held: np.ndarray) -> float:
        progress, model = self._progress, self._progress.model
        x, left = np.zeros(model.n, np.uint8), ~core & progress.undecided()
        x[core], left[core] = held, free
        if (reduction := reduce(model, x, left)) is None:
            progress.suggest(x)
            return 12.0 * model.size
        tree = SearchTree(reduction, model.margin, progress.rng, diving=True)
        progress.consider(tree.run(progress.cost, 4 * SLICE, progress.incumbent))
        return 12.0 * model.size + tree.work
