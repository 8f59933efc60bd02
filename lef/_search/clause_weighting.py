"""The local searches for models whose rows are all clauses, or allow one variable at most."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lef._search.literals import Literals
from lef._search.model import SLICE
from lef._search.presolve import Reduction, reduce
from lef._search.progress import Progress
from lef.kernels.cpu.search import clauses, plateau
from lef.kernels.cpu.xorshift import seed_from
from lef.kernels.layout import as_csr

_CORE = 4  # variables for each row
_LEAST_DENSITY = 0.02  # of a graph that is worth a pass over all nodes for each move


class ClauseWeighting:
    """Where variables far outnumber rows, it keeps to those of least reduced cost."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._patience, self._idle = progress, 10.0, 0
        model = progress.model
        self._in_a_core = model.n > 2 * _CORE * model.m
        self._search: tuple[Reduction, np.ndarray, clauses.Cover] | None = None
        self._own = np.inf  # the least cost that it has found or started from
        self.trails = False  # behind the other methods
        self.applies = not model.pairs.nnz and model.is_reducible and progress.literals.are_clauses

    def __call__(self) -> float:
        progress, model, work = self._progress, self._progress.model, SLICE
        if self._search is None or (self._in_a_core and self._idle > self._patience):
            self._patience, self._idle, work = 1.3 * self._patience, 0, work + 30 * model.size
            self._search = self._start()
            if self._search is None:
                self.applies = self._in_a_core and self._patience < 100
                return work
        reduction, flipped, cover = self._search
        base = reduction.offset + reduction.model.cost @ flipped
        if progress.cost < self._own - model.margin and self._idle > 2:
            # The same method on another thread gets only a little ahead.
            self._own, self.trails = (
                progress.cost,
                progress.cost < self._own - 3 * model.margin and self._own < np.inf,
            )
            x = progress.x[reduction.free] ^ flipped
            cover = clauses.new_cover(cover.clauses, cover.uses, cover.cost, x, np.inf)
            self._search = reduction, flipped, cover
        cover.state.best = min(cover.state.best, progress.cost - base)
        clauses.advance(cover, model.margin, SLICE, seed_from(progress.rng))
        self._idle = 0 if cover.state.found else self._idle + 1
        if cover.state.found:
            progress.consider(reduction.expand(cover.best ^ flipped))
            self._own, self.trails = progress.cost, False
        return work

    def _start(self) -> tuple[Reduction, np.ndarray, clauses.Cover] | None:
        progress, model = self._progress, self._progress.model
        free = np.ones(model.n, bool)
        if self._in_a_core:
            free = progress.core(int(_CORE * model.m * progress.rng.uniform(0.7, 1.5)))
        if (reduction := reduce(model, progress.x, free)) is None:
            return None
        small = reduction.model
        progress.consider(None if small.n else reduction.fixed)
        if not small.n or (rows := Literals.of(small).all_as_clauses()) is None:
            return None
        flipped = (small.cost < 0).view(np.uint8)
        rows.indices ^= flipped[rows.indices >> 1]
        x = progress.x[reduction.free] ^ flipped
        by_clause, by_literal = (
            as_csr(m)._replace(value=np.empty(0)) for m in (rows, rows.tocsc())
        )
        return (
            reduction,
            flipped,
            clauses.new_cover(by_clause, by_literal, abs(small.cost), x, np.inf),
        )


class PlateauSearch:
    """For a small and dense set packing whose variables are all worth the same."""

    def __init__(self, progress: Progress) -> None:
        self._progress, model = progress, progress.model
        self.applies = bool(
            1 < model.n <= plateau.MOST_NODES
            and model.is_reducible
            and not model.pairs.nnz
            and (model.cost == model.cost[0]).all()
            and model.cost[0] < 0
            and (progress.literals.rows.indices & 1).all()
            and progress.literals.allows_one.all()
            and self._adjacent.mean() > _LEAST_DENSITY
        )

    @cached_property
    def _adjacent(self) -> np.ndarray:
        rows = sparse.csr_array(self._progress.literals.rows[:, 1::2], dtype=bool)
        adjacent = np.ascontiguousarray((rows.T @ rows).toarray()).view(np.uint8)
        np.fill_diagonal(adjacent, 0)
        return adjacent

    def __call__(self) -> float:
        progress, work = self._progress, 3 * SLICE
        best = progress.x * (progress.cost < np.inf)
        plateau.search(self._adjacent, best, work, seed_from(progress.rng))
        progress.consider(best)
        return work
