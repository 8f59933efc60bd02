"""Local search for set packing, such as the choice of an auction's winners."""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from lef._arrays import Bits
from lef._incumbent import Incumbent
from lef._problem import Problem
from lef._search.base import POLISH_SHARE, Guide
from lef._search.branch_and_bound import SearchTree
from lef._search.crossover import gaining_parts
from lef._search.enumeration import is_tiny, settle_if_tiny
from lef._search.model import SLICE, Model
from lef._search.portfolio import Portfolio
from lef._search.presolve import reduce
from lef._search.progress import Progress
from lef.kernels.cpu import xorshift
from lef.kernels.cpu.search import packing
from lef.kernels.layout import as_csr

_FIRST_SHARE = 0.03  # of the time, for the run that tells how long runs take
_MOVES_PER_CALL = 500_000  # between looks at the clock
_MOVES_A_SECOND = 2e7  # roughly
_LARGE_BUNDLE = 8  # rows in the mean bid
_BRANCHING_SECONDS = 6e-5  # for each entry of the bundles; with less, it gains nothing


class _Annealing(NamedTuple):
    """Sizes are per winning bid."""

    core: float  # bids that take part, by reduced cost
    moves: float
    hot: float  # uphill moves in a pass, at the start
    cold: float  # and at the end
    credit: float


_POLISH = _Annealing(core=12, moves=1200, hot=0.4, cold=0.06, credit=0.6)
# With few bids one wrong winner costs several percent, and more runs cost next to nothing.
_FEW_BIDS, _REHEAT = 400, _POLISH._replace(core=20, moves=3000, hot=0.8, cold=0.12)
# With fewer still, annealing can miss a lone large bundle, and branching ends in milliseconds.
_TINY, _TINY_WORK = 160, 10 * SLICE


def filled(problem: Problem, x: Bits) -> Bits:
    """With the bids added that still fit, the dearest first."""
    price, bids = -problem._sign * problem.b, problem._columns
    fitting = np.flatnonzero((price > 0) & ((problem.C @ x) @ bids == 0))
    order = np.concatenate([np.flatnonzero(x), fitting[np.argsort(-price[fitting])]])
    return packing.fill(as_csr(bids), problem.lower.size, order)


class PackingSearch:
    """A row's dearest single-row bid is its reserve price, earned whenever no bundle takes it.

    So only bundles are searched, at their price above the reserve. That loses nothing, drops most
    bids of a crowded auction, and makes one move of trading a bundle for several single bids.
    """

    def __init__(self, problem: Problem, guide: Guide, incumbent: Incumbent) -> None:
        self._incumbent, self._rows = incumbent, problem.lower.size
        self._problem, self._narrowed = problem, guide.narrowed
        self._C = problem._columns
        self._bids = as_csr(self._C)
        self._price, self._rent, self._singles = packing.above_reserve(
            self._bids, -problem._sign * problem.b, guide.duals
        )
        useful = np.flatnonzero(self._price > 0)
        self._ranking = useful[np.argsort((self._rent - self._price)[useful])]

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        return self._completed(self._ranking[x[self._ranking] == 1])

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        if is_tiny(self._problem.n) and settle_if_tiny(Model.of(self._problem), self._incumbent):
            return x if self._incumbent.x is None else self._incumbent.x
        plan = self._within(_POLISH, x, POLISH_SHARE * self._incumbent.left())
        x = self._annealed(x, plan, rng)
        if self._narrowed:
            return x
        if x.size < _FEW_BIDS:
            for _ in range(2):
                x = self._annealed(x, _REHEAT, rng)
        if x.size <= _TINY and self._ranking.size:
            return self._branched(x, rng)
        if self._bids.indices.size <= _LARGE_BUNDLE * x.size:
            return x
        # Annealing seldom evicts a large bundle, so a second run starts from the smaller ones.
        ranking = self._ranking
        sizes = np.diff(self._bids.start)[ranking]
        dearness = self._rent[ranking] / self._price[ranking] * sizes**0.3
        rival = self._annealed(self._completed(ranking[np.argsort(dearness)]), plan, rng)
        return rival if (self._price * rival).sum() > (self._price * x).sum() else x

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        """Every other worker turns to branching, if there is time for it.

        Annealing is better on arbitrary bundles; branching on few, or on paths and intervals.
        """
        incumbent, left = self._incumbent, self._incumbent.left()
        entries = np.diff(self._bids.start)[self._ranking].sum()
        branching = worker % 2 == 0 and left > _BRANCHING_SECONDS * entries
        annealing = min(0.25 * left, 2 * _BRANCHING_SECONDS * entries) if branching else left
        self._anneal_for(x := self.repair(x, rng), annealing, rng)
        if branching and not incumbent.expired():
            self._branch(x, rng, worker)

    def _branch(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        ranking = self._ranking
        if not ranking.size:  # so the single bids, which `x` holds, are the optimum
            self._incumbent.offer(x)
            self._incumbent.proved = True
            return
        model = self._bundles()
        estimate = (self._rent - self._price)[ranking]
        progress = Progress(model, x[ranking], estimate, self._incumbent, rng)
        reserves = self._problem.objective(packing.fill(self._bids, self._rows, self._singles))
        Portfolio(progress, worker, self._problem._sign * reserves).pursue(
            lambda whole: whole[ranking], lambda bundles: self._completed(ranking[bundles == 1])
        )

    def _branched(self, x: Bits, rng: np.random.Generator) -> Bits:
        model, winners = self._bundles(), x[self._ranking]
        reduction = reduce(model, winners, np.ones(model.n, bool))
        assert reduction is not None, "taking no bid meets every row"
        tree = SearchTree(reduction, model.margin, rng)
        better = tree.run(model.cost_of(winners), _TINY_WORK, self._incumbent)
        return x if better is None else self._completed(self._ranking[better == 1])

    def _bundles(self) -> Model:
        ranking = self._ranking
        return Model.of(Problem(-self._price[ranking], C=self._C[:, ranking], upper=1))

    def _anneal_for(self, x: Bits, seconds: float, rng: np.random.Generator) -> None:
        incumbent = self._incumbent
        moves = least = 2 * self._within(_POLISH, x, _FIRST_SHARE * seconds).moves
        spare = incumbent.left() - seconds  # compiling moves the deadline
        winners = max(int(np.count_nonzero(x[self._ranking])), 8)
        enough = max(10_000, 30 * winners**2)  # beyond it, fresh starts gain more than slowness
        while not incumbent.expired() and (started := perf_counter()) < incumbent.deadline - spare:
            core, hot, credit = rng.uniform((12, 0.15, 0.4), (24, 0.5, 0.7))
            plan = _Annealing(core, moves, hot, 0.04, credit)
            if moves == enough:
                heat = np.exp(rng.uniform(0, 2.5))
                plan = _Annealing(1.3 * core, moves, hot * heat, 0.06 * heat, credit - 0.05)
                if rng.random() < 0.6:
                    x = self._completed(rng.permutation(self._ranking[: 24 * winners]))
            rival = self._annealed(x, plan, rng)
            incumbent.offer(rival if incumbent.x is None else self._merged(incumbent.x, rival))
            x = x if incumbent.x is None else incumbent.x
            # Slower cooling is better, as long as it ends in time.
            now = perf_counter()
            fits = 0.85 * (incumbent.deadline - spare - now) / (now - started)
            moves = min(max(moves * (fits if fits < 12 else 3), least / 2), enough)

    def _within(self, plan: _Annealing, x: Bits, seconds: float) -> _Annealing:
        """A run that is cut off before it has cooled is worth nothing."""
        winners = max(int(np.count_nonzero(x[self._ranking])), 8)
        return plan._replace(moves=max(min(plan.moves, seconds * _MOVES_A_SECOND / winners), 1))

    def _merged(self, x: Bits, rival: Bits) -> Bits:
        """No worse than either, by taking each group of rival bids from the better side."""
        differing = np.flatnonzero((x != rival) & (self._price > 0))
        bundles = self._C[:, differing]
        gains = self._price[differing] * (1.0 - 2.0 * x[differing])
        x = x.copy()
        x[differing[gaining_parts(bundles.T @ bundles, gains)]] ^= 1
        return self._completed(self._ranking[x[self._ranking] == 1])

    def _completed(self, winners: np.ndarray) -> Bits:
        order = np.concatenate([winners, self._ranking, self._singles])
        return packing.fill(self._bids, self._rows, order)

    def _annealed(self, x: Bits, plan: _Annealing, rng: np.random.Generator) -> Bits:
        taking_part = x[self._ranking] == 1
        winners = max(int(np.count_nonzero(taking_part)), 8)
        taking_part[: int(plan.core * winners)] = True
        core = self._ranking[taking_part]
        if not core.size:
            return self._completed(core)
        # In order of size, the loop over a bid's rows ends where the CPU predicts it to.
        core = core[np.argsort(np.diff(self._bids.start)[core], kind="stable")]
        bids, price, rent = packing.select(self._bids, core), self._price[core], self._rent[core]
        unit = price.mean()
        price, rent = price / unit, rent / unit
        current, best, temperature = x[core], x[core], 0.02
        passes = max(1, int(plan.moves * winners / max(core.size, 64)))
        per_call = max(1, _MOVES_PER_CALL // core.size)
        for first in range(0, passes, per_call):
            if self._incumbent.expired():
                break
            progress = np.arange(first, min(first + per_call, passes)) / passes
            uphill = winners * plan.hot * (plan.cold / plan.hot) ** progress
            state = xorshift.seed_from(rng)
            temperature = packing.anneal(
                bids,
                self._rows,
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
