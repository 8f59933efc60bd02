"""Simulated annealing of a set packing, such as the choice of an auction's winners."""

from typing import NamedTuple

import numpy as np

from lef._arrays import Bits
from lef._model.model import Model
from lef._model.restriction import within
from lef._search.operator import ModelOperator
from lef._search.params import SLICE
from lef._search.subsolvers.tree import SearchTree
from lef.kernels.cpu import xorshift
from lef.kernels.cpu.search import packing

_FIRST_SHARE = 30  # of the effort, until its first run
_LATER_SHARE = 4
_MOVES_PER_CALL = 500_000  # between two checks of the deadline
_MOVE_WORK = 10
_LARGE_BUNDLE = 8  # rows in the mean bid
_FEW_BIDS = 400  # one wrong winner then costs several percent, and more runs cost next to nothing
_TINY = 200  # bids; annealing can miss a lone large bundle, and branching ends in milliseconds


class _Run(NamedTuple):
    """The settings of an annealing run. Counts are per winning bid."""

    core: float  # bids that take part, by reduced cost
    moves: float
    hot: float  # uphill moves in a pass, at the start
    cold: float  # and at the end
    credit: float  # see `packing.anneal`


_POLISH = _Run(core=12, moves=1200, hot=0.4, cold=0.06, credit=0.6)
_REHEAT = _POLISH._replace(core=20, moves=3000, hot=0.8, cold=0.12)


def filled(model: Model, x: Bits) -> Bits:
    """`x` with the bids added that still fit, the highest first."""
    fitting = np.flatnonzero((model.cost < 0) & (model.transposed @ (model.rows @ x) == 0))
    order = np.concatenate([np.flatnonzero(x), fitting[np.argsort(model.cost[fitting])]])
    return packing.fill(model.program.columns, model.m, order)


class PackingAnnealing(ModelOperator):
    """A row's highest single-row bid is its reserve price, earned whenever no bundle takes it.

    So only bundles are searched, at their price above the reserve. That loses nothing, drops most
    bids of a crowded auction, and lets one move trade a bundle for several single bids.
    """

    name, is_specialist, setup_work = "packing annealing", True, 1

    def share(self) -> float:
        """Zero if all prices are alike, since the moves are guided by their differences."""
        model = self.model
        applies = model.is_packing and model.has_uneven_costs and not model.is_graph
        share = _FIRST_SHARE if self.steps < 2 else _LATER_SHARE
        return share * (applies and self.state.guide is not None)

    def search(self) -> float:
        """The first step makes a packing of ADMM's point."""
        state = self.state
        if not self.steps:
            assert state.guide is not None
            self._bids = self.model.program.columns
            self._price, self._dual_cost, self._singles = packing.above_reserve(
                self._bids, -self.model.cost, state.guide.duals
            )
            useful = np.flatnonzero(self._price > 0)
            self._ranking = useful[np.argsort((self._dual_cost - self._price)[useful])]
            state.offer(self._completed(self._ranking[state.guide.point[self._ranking] == 1]))
            return self.model.size
        run, self.has_finished = _POLISH if self.steps == 1 else _REHEAT, True
        state.offer(self._annealed(state.point, run))
        if not (self.deadline.is_timed or state.is_part):
            self._finish_pass()
        return _MOVE_WORK * run.moves * self._winners(state.point)

    def _finish_pass(self) -> None:
        """Extra runs where annealing is weak, since no other operator follows in one pass."""
        state, model = self.state, self.model
        for _ in range(2 * (model.n < _FEW_BIDS)):
            state.offer(self._annealed(state.point, _REHEAT))
        if model.n <= _TINY:
            self._branch()
        elif model.rows.nnz > _LARGE_BUNDLE * model.n:
            # Annealing seldom evicts a large bundle, so a second run starts from the smaller ones.
            ranking = self._ranking
            sizes = np.diff(self._bids.start)[ranking]
            cost_ratio = self._dual_cost[ranking] / self._price[ranking] * sizes**0.3
            state.offer(self._annealed(self._completed(ranking[np.argsort(cost_ratio)]), _POLISH))

    def _branch(self) -> None:
        state, part = self.state, within(self.model, self.model.domain())
        assert part is not None, "taking no bid meets every row"
        tree = SearchTree(part.model, self.rng)
        found = tree.run(state.cost - self.model.margin, 10 * SLICE, self.deadline)
        if (found is None or state.offer(part.lift(found))) and tree.exhausted:
            state.prove()

    def _winners(self, x: Bits) -> int:
        return max(int(np.count_nonzero(x[self._ranking])), 8)

    def _completed(self, winners: np.ndarray) -> Bits:
        order = np.concatenate([winners, self._ranking, self._singles])
        return packing.fill(self._bids, self.model.m, order)

    def _annealed(self, x: Bits, plan: _Run) -> Bits:
        taking_part = x[self._ranking] == 1
        winners = self._winners(x)
        taking_part[: int(plan.core * winners)] = True
        core = self._ranking[taking_part]
        if not core.size:
            return self._completed(core)
        # In order of size, the loop over a bid's rows ends where the CPU predicts it to.
        core = core[np.argsort(np.diff(self._bids.start)[core], kind="stable")]
        bids, price, rent = (
            packing.select(self._bids, core),
            self._price[core],
            self._dual_cost[core],
        )
        unit = price.mean()
        price, rent = price / unit, rent / unit
        current, best, temperature = x[core], x[core], 0.02
        passes = max(1, int(plan.moves * winners / max(core.size, 64)))
        per_call = max(1, _MOVES_PER_CALL // core.size)
        for first in range(0, passes, per_call):
            if self.deadline.expired():
                break
            progress = np.arange(first, min(first + per_call, passes)) / passes
            uphill = winners * plan.hot * (plan.cold / plan.hot) ** progress
            state = xorshift.seed_from(self.rng)
            temperature = packing.anneal(
                bids,
                self.model.m,
                price,
                rent,
                current,
                best,
                temperature,
                uphill,
                plan.credit,
                state,
            )
        return self._completed(core[best == 1])
