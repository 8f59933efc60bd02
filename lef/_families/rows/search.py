"""Problems with any rows: a portfolio of local search and branch and bound."""

from functools import cached_property

import numpy as np

from lef._arrays import Bits
from lef._incumbent import Incumbent
from lef._problem import Problem
from lef._search.base import POLISH_SHARE, Guide
from lef._search.enumeration import settle_if_tiny
from lef._search.model import SLICE, WORK_A_SECOND, Model
from lef._search.portfolio import Portfolio
from lef._search.progress import Progress

_LONGEST_REPAIR = 1250 * SLICE
_NARROW_EFFORT = 0.05  # of that work, since what a policy leaves may well have no solution
# A polish goes on for as long as it gains this share of the cost, within these amounts of work.
_WORTH_OVERTIME, _PATIENCE, _OVERTIME = 0.01, 60 * SLICE, 60 * SLICE

KERNELS = [
    f"search.{module}:"
    for module in ("branch", "conflicts", "walk", "relax", "covers", "propagation", "clauses")
]


class RowSearch:
    def __init__(self, problem: Problem, guide: Guide, incumbent: Incumbent) -> None:
        self._problem, self._incumbent = problem, incumbent
        self._offset = problem._sign * problem.offset
        self._effort = _NARROW_EFFORT if guide.narrowed else 1.0
        self._reduced = problem._sign * problem.b + guide.duals @ problem.C
        self._portfolios: dict[int, Portfolio] = {}  # kept, so that no relaxation is solved twice

    @cached_property
    def _model(self) -> Model:
        return Model.of(self._problem)

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        if self._incumbent.expired():
            return x
        portfolio = self._portfolio(x, rng, 0)
        work = self._effort * min(250.0 * SLICE + 30_000 * self._model.size, _LONGEST_REPAIR)
        work = min(work, POLISH_SHARE * self._incumbent.left() * WORK_A_SECOND)
        while work > 0 and portfolio.progress.cost == np.inf and not self._incumbent.expired():
            work -= self._turn(portfolio)
        return portfolio.progress.x.copy()

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        portfolio = self._portfolio(x, rng, 0)
        progress, patience = (
            portfolio.progress,
            min(10 * SLICE + 1000 * self._model.size, _PATIENCE),
        )
        spent, stop, mark = 0.0, float(patience), progress.cost
        most = min(patience + _OVERTIME, POLISH_SHARE * self._incumbent.left() * WORK_A_SECOND)
        while spent < min(stop, most) and not self._incumbent.expired():
            spent += self._turn(portfolio)
            if progress.cost < mark - _WORTH_OVERTIME * abs(mark):
                stop, mark = spent + patience, progress.cost
        return progress.x.copy()

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        self._portfolio(x, rng, worker).pursue()

    def _portfolio(self, x: Bits, rng: np.random.Generator, worker: int) -> Portfolio:
        if worker not in self._portfolios and 0 in self._portfolios:
            progress = self._portfolios[0].progress.for_another_thread(rng)
            self._portfolios[worker] = Portfolio(progress, worker, self._offset)
        if worker not in self._portfolios:
            progress = Progress(self._model, x, self._reduced, self._incumbent, rng)
            if not self._incumbent.expired() and settle_if_tiny(self._model, self._incumbent):
                progress.consider(self._incumbent.x)
            self._portfolios[worker] = Portfolio(progress, worker, self._offset)
        self._portfolios[worker].progress.consider(x)
        return self._portfolios[worker]

    def _turn(self, portfolio: Portfolio) -> float:
        work, progress = portfolio.turn(), portfolio.progress
        if progress.proved:
            if progress.cost < np.inf:
                self._incumbent.offer(progress.x)
            self._incumbent.proved = True
        return work
