"""The local searches for models whose rows are all clauses, or allow one variable at most."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lef._model.literals import Literals
from lef._model.restriction import Reduction, restrict
from lef._search.operator import ModelOperator
from lef._search.params import SLICE
from lef.kernels.cpu.search import clauses, plateau
from lef.kernels.cpu.xorshift import seed_from
from lef.kernels.layout import as_csr

_SHARE = 15  # of the effort, unless it trails the other operators or there are equalities
_PLATEAU_SHARE = 5
_CORE = 4  # variables per row in a core, the subset of variables that is searched
_CORE_SPREAD = 0.7, 1.5  # the range of a random factor on a core's size
_PATIENCE_GROWTH = 1.3  # from one core to the next
_LEAST_DENSITY = 0.02  # of a graph that is worth a pass over all nodes for each move


class ClauseWeighting(ModelOperator):
    """Clause weighting. If variables far outnumber rows, it searches those of low reduced cost."""

    name, setup_work = "clause weighting", 30
    _patience, _idle = 10.0, 0  # in steps
    _search: tuple[Reduction, np.ndarray, clauses.Cover] | None = None
    _own_cost = np.inf  # the least cost that it has found or started from
    _trails = False  # whether other operators have found clearly better solutions
    _applies = True

    def share(self) -> float:
        if not (self._applies and self.model.is_linear and self.is_affordable):
            return 0
        share = 1 if self._trails or self.model.has_equalities else _SHARE
        return share * self.state.literals.are_clauses

    @property
    def _in_a_core(self) -> bool:
        return self.model.n > 2 * _CORE * self.model.m

    def search(self) -> float:
        state, model, work = self.state, self.model, SLICE
        if self._search is None or (self._in_a_core and self._idle > self._patience):
            self._patience, self._idle = _PATIENCE_GROWTH * self._patience, 0
            work += self.setup_work * model.size
            self._search = self._start()
            if self._search is None:
                self._applies = self._in_a_core and self._patience < 100
                return work
        reduction, flipped, cover = self._search
        base = reduction.model.cost_of(flipped)
        if state.cost < self._own_cost - model.margin and self._idle > 2:
            # The same method on another thread gets only a little ahead.
            self._trails = state.cost < self._own_cost - 3 * model.margin < np.inf
            self._own_cost = state.cost
            x = reduction.project(state.point) ^ flipped
            cover = clauses.new_cover(cover.clauses, cover.uses, cover.cost, x, np.inf)
            self._search = reduction, flipped, cover
        cover.state.best = min(cover.state.best, state.cost - base)
        clauses.advance(cover, model.margin, SLICE, seed_from(self.rng))
        self._idle = 0 if cover.state.found else self._idle + 1
        if cover.state.found:
            state.offer(reduction.lift(cover.best ^ flipped))
            self._own_cost, self._trails = state.cost, False
        return work

    def _start(self) -> tuple[Reduction, np.ndarray, clauses.Cover] | None:
        state, model = self.state, self.model
        free = np.ones(model.n, bool)
        if self._in_a_core:
            free = state.core(int(_CORE * model.m * self.rng.uniform(*_CORE_SPREAD)), self.rng)
        if (reduction := restrict(model, free, state.point)) is None:
            return None
        small = reduction.model
        state.offer(None if small.n else reduction.lift(np.empty(0)))
        if not small.n or (rows := Literals.of(small).all_as_clauses()) is None:
            return None
        flipped = (small.cost < 0).view(np.uint8)
        rows.indices ^= flipped[rows.indices >> 1]
        x = reduction.project(state.point) ^ flipped
        members, uses = (as_csr(m)._replace(value=np.empty(0)) for m in (rows, rows.tocsc()))
        return reduction, flipped, clauses.new_cover(members, uses, abs(small.cost), x, np.inf)


class PlateauSearch(ModelOperator):
    """For a small and dense set packing whose variables are all worth the same."""

    name = "plateau search"

    def share(self) -> float:
        return _PLATEAU_SHARE * (self.is_affordable and self._applies)

    @cached_property
    def _applies(self) -> bool:
        model = self.model
        alike = model.is_packing and (model.cost == model.cost[0]).all() and model.cost[0] < 0
        return bool(
            alike and model.n <= plateau.MOST_NODES and self._adjacent.mean() > _LEAST_DENSITY
        )

    @cached_property
    def _adjacent(self) -> np.ndarray:
        rows = sparse.csr_array(self.model.rows, dtype=bool)
        adjacent = np.ascontiguousarray((rows.T @ rows).toarray()).view(np.uint8)
        np.fill_diagonal(adjacent, 0)
        return adjacent

    def search(self) -> float:
        best, work = self.state.point * np.uint8(self.state.is_solved), 3 * SLICE
        plateau.search(self._adjacent, best, work, seed_from(self.rng))
        self.state.offer(best)
        return work
