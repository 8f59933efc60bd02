"""Simulated annealing of a sparse set cover, or of an independent set as a vertex cover.

An uncovered row costs its cheapest variable, so no point is cheaper than the cover next to it.
"""

from functools import cached_property

import numpy as np

from lef._arrays import Bits, Floats
from lef._search.annealing import Temperatures
from lef._search.operator import ModelOperator, step_seconds
from lef._search.params import SLICE, WORK_PER_SECOND
from lef._search.state import SearchState
from lef.kernels.cpu.search import cover
from lef.kernels.cpu.xorshift import seed_from

_SHARE = 4  # of the effort
_PREFERRED_SHARE = 60  # on a large model, or a graph with uneven costs
_LONGEST_ROWS = 30  # mean entries per row; a flip visits every variable of the rows it uncovers
_TEMPERATURES = 0.28, 0.035  # hot and cold, over the mean cost of a chosen variable
_EVEN_TEMPERATURES = 0.22, 0.13  # where costs are all alike, and no move is slightly uphill
_SLOW_RUNS = 0.015, 0.95  # shares of the time left; the short one gives a good answer early
_REHEATS = (0.5, 0.01), (1.0, 0.08)  # lower and upper limits of (heat, share of the time)
_LARGE = 50_000  # variables; a search that moves one at a time then cannot keep up with sweeps
_LARGE_IF_EVEN = 10_000  # the same where costs are all alike, which slow cooling suits best
_PASS_WORK = 200  # of one pass's run, for each variable, row and entry
_SURCHARGE = 1.001  # a factor on each row's penalty, so that a descent covers every row


class CoverAnnealing(ModelOperator):
    name = "cover annealing"

    def __init__(self, state: SearchState) -> None:
        super().__init__(state)
        self._runs, self._total = 0, self.deadline.left() * WORK_PER_SECOND

    @property
    def _is_preferred(self) -> bool:
        large = _LARGE if self.model.has_uneven_costs else _LARGE_IF_EVEN
        return self.is_specialist or self.model.n > large

    @property
    def is_specialist(self) -> bool:  # type: ignore[override]
        return self.model.is_graph and self.model.has_uneven_costs

    def share(self) -> float:
        model = self.model
        sparse = model.is_cover and model.rows.nnz <= _LONGEST_ROWS * model.m
        if not (model.is_graph or sparse):
            return 0
        return _PREFERRED_SHARE if self._is_preferred else _SHARE

    def search(self) -> float:
        model, rng, flipped = self.model, self.rng, np.uint8(self.model.is_packing)
        heat, work = 1.0, _PASS_WORK * model.size + SLICE / 2
        if self.deadline.is_timed:
            heat, share = rng.uniform(*_REHEATS)
            work = share * self._total
        if (seconds := self.next_seconds()) is not None:
            heat, work = 1.0, seconds * WORK_PER_SECOND
        covering = self._covering(x := self.state.point ^ flipped)
        unit = float(abs(self._cost[x > 0]).sum() / max(np.count_nonzero(x), 1)) or 1.0
        hot, cold = _TEMPERATURES if model.has_uneven_costs else _EVEN_TEMPERATURES
        work *= self.state.guide is not None  # the first answer of a solve is a descent alone
        for temperature, piece in Temperatures(hot, cold).cooling(heat, work, self.deadline):
            cover.sweep(model.program, covering, unit * temperature, piece, seed_from(rng))
        cover.sweep(model.program, covering, 0.0, 50 * model.size, seed_from(rng))
        self._runs += work > 0
        self.has_finished = self.state.offer(covering.x ^ flipped) or self._runs > 1
        return work + 20 * model.size

    def next_seconds(self) -> float | None:
        if self.deadline.is_timed and self._runs < len(_SLOW_RUNS) and self._is_preferred:
            return _SLOW_RUNS[self._runs] * max(self.deadline.left() - step_seconds(self.model), 0)
        return None

    @cached_property
    def _cost(self) -> Floats:
        cost = -self.model.cost if self.model.is_packing else self.model.cost
        return cost / (abs(cost).mean() or 1)

    def _covering(self, x: Bits) -> cover.Covering:
        rows, cost = self.model.rows, self._cost
        accounts = np.zeros(self.model.m, cover.ROW)
        cheapest = np.minimum.reduceat(cost[rows.indices], rows.indptr[:-1])
        accounts["penalty"] = _SURCHARGE * cheapest.clip(0) + 1e-4
        change = (cost - self.model.transposed @ accounts["penalty"]).astype(np.float32)
        covering = cover.Covering(np.zeros_like(x), change, accounts)
        cover.choose(self.model.program, covering, x)
        return covering
