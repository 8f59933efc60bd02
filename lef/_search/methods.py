"""The methods that take turns on a problem with rows. Each turn returns the work that it did."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from lef._search.annealing import Annealer
from lef._search.branch_and_bound import SearchTree
from lef._search.model import SLICE, slices
from lef._search.neighbourhoods import Neighbourhood, vacate
from lef._search.presolve import reduce
from lef._search.progress import Progress, Relaxation
from lef._search.wedelin import has_counting_rows, wedelin
from lef.kernels.cpu.search.chain import chains
from lef.kernels.cpu.search.walk import advance, new_walk
from lef.kernels.cpu.xorshift import seed_from

_LONGEST_RUN = 8e7  # of Wedelin's heuristic at first, in sweeps times entries


class WeightingSearch:
    """Weighting local search, which starts afresh when another method gets ahead or it is stuck."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._patience, self._idle = progress, 2.0, 0
        # Caution suits rows with uneven coefficients, and boldness covering and partitioning.
        self._boldness = cycle((0.0, 1.0, 0.1, 1.0))
        self._start()

    def __call__(self) -> float:
        progress, model = self._progress, self._progress.model
        if progress.cost < self._point.costs.best - model.margin or self._idle > self._patience:
            self._patience *= 1.5 if self._idle > self._patience else 1
            self._start()
        if progress.suggestion is not None and progress.cost == np.inf:
            progress.x, progress.suggestion = progress.suggestion, None
            self._start()
        point, before = self._point, progress.cost
        margin, work = model.margin if before < np.inf else np.inf, 0
        # A first solution takes a few passes over the model, and no other method is quicker.
        for piece in slices(SLICE + 40 * model.size * (before == np.inf), progress.incumbent):
            advance(model.program, point, self._walk, margin, piece, seed_from(progress.rng))
            work += self._walk.state.work
            if point.costs.best < before:
                break
        if point.costs.best < before:
            progress.consider(point.best)
            if progress.cost == before:  # an illusion of rounding
                self._start()
        elif before == np.inf and work and self._walk.state.fewest <= model.m:
            progress.x = min(progress.x, self._walk.nearest.copy(), key=model.violated_rows)
        self._idle = 0 if progress.cost < before else self._idle + 1
        return max(work, SLICE // 4)

    def _start(self) -> None:
        model = self._progress.model
        self._point = model.point(self._progress.x)
        self._walk = new_walk(model.program, next(self._boldness))
        self._idle = 0


class Annealing:
    """Ever longer runs of annealing by chains of flips, from the best point."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._work = progress, float(SLICE)
        self._annealer = Annealer(progress.model, progress.incumbent, chains)

    def __call__(self) -> float:
        progress, model, rng = self._progress, self._progress.model, self._progress.rng
        if not self._annealer.hot:
            progress.consider(self._annealer.descend(progress.x, SLICE / 4 + 30 * model.size, rng))
            point = model.point(progress.x)
            chains(model.program, point, 0.0, SLICE // 4, seed_from(rng))
            self._annealer = self._annealer.tuned(point.trials)
        work = self._work + 100 * model.size
        progress.consider(self._annealer.cool(progress.x, rng.uniform(0.2, 1), work, rng))
        self._work = min(1.3 * self._work, 50 * SLICE + 1000 * model.size)
        return work


class Wedelin:
    """Wedelin's heuristic, on the whole problem or on what a part of the best point leaves."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._runs = progress, 0
        self.applies, self.failures = True, 0  # in a row

    def __call__(self) -> float:
        progress, model, rng = self._progress, self._progress.model, self._progress.rng
        around, work = progress.surroundings(), 500_000 + 12.0 * model.size
        free = around.appeal > 0
        if self._runs and progress.cost < np.inf and rng.random() < 0.8:
            free &= vacate(around, int(rng.uniform(0.25, 0.9) * around.x.sum()) + 1)
        if model.pairs.nnz:  # it sees the slopes at the best point, in part
            model = replace(model, cost=model.cost + rng.random() * (model.pairs @ around.x))
        reduction = reduce(model, around.x, free)
        if reduction is None or not has_counting_rows(reduction.model):
            self.applies = self._runs > 0
            return work
        sweeps = 700 * min(1 + self._runs, 100) ** rng.uniform(0.1, 0.7)
        sweeps = min(sweeps, _LONGEST_RUN * (1 + self._runs / 4) / reduction.model.size)
        nudge = np.exp(rng.uniform(-3.5, -0.3)) if self._runs else 0.1
        self._runs += 1
        x, spent = wedelin(reduction.model, int(sweeps) + 20, nudge, rng, progress.incumbent)
        self.failures = 0 if reduction.model.is_feasible(x) else self.failures + 1
        progress.consider(reduction.expand(x))
        return work + spent


class BranchAndBound:
    """Branch and bound on the whole problem, which supplies the relaxation and the proofs."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._diving = progress, True
        self._tree: SearchTree | None = None
        self._variables, self._allowance, self._restart_at = np.inf, 0.0, np.inf
        self.failed = False

    def __call__(self) -> float:
        progress, model = self._progress, self._progress.model
        relaxation, free, work = progress.relaxation, progress.undecided(), SLICE
        if free.sum() < 0.6 * self._variables:
            self._variables, self._restart_at = free.sum(), np.inf
            reduction = reduce(model, relaxation.values.round().astype(np.uint8), free)
            if reduction is None:
                progress.proved = True
                return work
            self._tree = SearchTree(
                reduction, model.margin, progress.rng, cut_rounds=60, diving=self._diving
            )
            work += 40 * model.size
        tree = self._tree
        assert tree is not None
        if tree.work > self._restart_at:
            self._diving, self._allowance = not self._diving, 1.5 * self._allowance
            self._restart_at = tree.work + self._allowance * (0.3 if self._diving else 1)
            tree.restart(diving=self._diving)
        progress.consider(found := tree.run(progress.cost, SLICE, progress.incumbent))
        if found is not None and not model.is_feasible(found):
            self.failed = True  # rounding misled it, and so its cutoff proves nothing
            return work
        if tree.bound > -np.inf and self._restart_at == np.inf:
            self._allowance = max(self._allowance, 2 * tree.work, 5 * SLICE)
            self._restart_at = tree.work + self._allowance
        if tree.bound > progress.relaxation.bound:
            root = tree.relaxed.copy(), tree.reduced.copy(), progress.relaxation.duals
            progress.relaxation = Relaxation(tree.bound, *root, is_close=True, is_exact=True)
        # The tree sees only the linear part of a cost, so otherwise it proves only infeasibility.
        progress.proved = tree.exhausted and (progress.cost == np.inf or not model.pairs.nnz)
        self.failed = tree.ended
        return work


class LargeNeighbourhoodSearch:
    """Branch and bound in a neighbourhood, whose size adapts so that about half are exhausted."""

    def __init__(
        self, progress: Progress, neighbourhood: Neighbourhood, size: float, *, of_best: bool = True
    ) -> None:
        self._of_best = of_best
        self._progress, self._neighbourhood, self._size = progress, neighbourhood, size
        self._work, self._step = SLICE + 30.0 * progress.model.size, 1.0

    def __call__(self) -> float:
        progress, model, rng = self._progress, self._progress.model, self._progress.rng
        around, before = progress.surroundings(of_best=self._of_best), progress.cost
        free = self._neighbourhood(around, int(self._size)) & (around.appeal > 0)
        work, easy = 500_000 + 12 * model.size, True
        if (reduction := reduce(model, around.x, free)) is not None:
            tree = SearchTree(reduction, model.margin, rng, cut_rounds=6, diving=rng.random() < 0.3)
            progress.consider(tree.run(before, self._work, progress.incumbent))
            work, easy = work + tree.work, tree.ended
        self._size = np.clip(self._size * (1 + self._step) ** (1 if easy else -1), 3, model.n)
        self._step = max(0.85 * self._step, 0.1)
        if not easy and progress.cost == before:
            self._work *= 1.1
        return work
