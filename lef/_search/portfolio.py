"""Shares one thread's work among the methods, in favour of those that have lately gained."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lef._arrays import Bits
from lef._search.clause_weighting import ClauseWeighting, PlateauSearch
from lef._search.conflict_learning import ConflictLearning
from lef._search.diving import Diving
from lef._search.ejection import EjectionChains
from lef._search.methods import (
    Annealing,
    BranchAndBound,
    LargeNeighbourhoodSearch,
    Wedelin,
    WeightingSearch,
)
from lef._search.neighbourhoods import ball, core, release
from lef._search.progress import Progress
from lef._search.relaxation import FirstOrderRelaxation

_MEMORY = 0.75  # of a method's gains, from one turn to the next
_FAVOUR = 5  # the extra shares of the method that gains fastest

Translation = Callable[[Bits], Bits]


@dataclass
class _Entry:
    turn: Callable[[], float]
    share: Callable[[], float]  # zero while the method does not apply
    clock: float = 0.0  # work done, divided by share
    gain: float = 0.0  # recent, like `work`
    work: float = 1.0
    idle: int = 0  # turns since the last gain

    @property
    def rate(self) -> float:
        return self.gain / self.work if self.idle < 12 else 0.0


class Portfolio:
    """Counts work and not time, so that one thread with one seed always does the same."""

    def __init__(self, progress: Progress, worker: int, offset: float) -> None:
        """`offset` is what the incumbent's costs have beyond the model's."""
        self.progress, self._offset = progress, offset
        model = progress.model
        linear, reducible = not model.pairs.nnz, model.is_reducible
        exact = worker % 2 == 0  # these threads lean to branching, and the others to heuristics
        tree, wedelin = BranchAndBound(progress), Wedelin(progress)
        first_order, learning = FirstOrderRelaxation(progress), ConflictLearning(progress)
        clauses, plateau = ClauseWeighting(progress), PlateauSearch(progress)
        equalities = (model.lower == model.upper).any()
        chains = EjectionChains(progress)

        def solved() -> bool:
            return progress.cost < np.inf

        def relaxed() -> bool:
            return progress.relaxation.is_close

        def tree_share() -> float:
            if tree.failed or not reducible or (solved() and not linear):
                return 0
            return (2 if exact else 1) * (1 if solved() and relaxed() else 2)

        def rounding_share() -> float:
            return 0 if not relaxed() else 1 if not solved() else 0.6 * linear

        def neighbourhood_share() -> float:
            return 0 if not (linear and solved()) else 1 if relaxed() else 0.3

        def learning_share() -> float:
            share = 0.7 * linear if solved() else 4 if exact else 1
            return share * (reducible and not learning.failed)

        def diving_share() -> float:
            return (1 if solved() else 1.5) * (linear and reducible and relaxed())

        def clause_share() -> float:
            return clauses.applies * (1 if clauses.trails or equalities else 6 if exact else 30)

        def wedelin_share() -> float:
            share = 0.3 if solved() and not linear else 2 if exact else 4
            return share * (reducible and wedelin.applies) / (1 + wedelin.failures)

        def chain_share() -> float:
            return (chains.applies and relaxed()) * (1 if chains.trails else 6 if exact else 30)

        def relaxing_share() -> float:
            if first_order.ended or worker:
                return 0
            return 8 / (1 + first_order.steps / 500) if relaxed() else 30

        late = 50 * model.size  # methods that are slow to start let the others go first
        self._entries = [
            _Entry(WeightingSearch(progress), lambda: 1 if exact else 2),
            _Entry(learning, learning_share),
            _Entry(first_order, relaxing_share),
            _Entry(Diving(progress), diving_share),
            _Entry(clauses, clause_share),
            _Entry(plateau, lambda: (10 if exact else 0) * plateau.applies),
            _Entry(chains, chain_share),
            _Entry(Annealing(progress), lambda: 3 * (solved() and not linear)),
            _Entry(wedelin, wedelin_share, late),
            _Entry(tree, tree_share, late),
            _Entry(LargeNeighbourhoodSearch(progress, core, 60, of_best=False), rounding_share),
            _Entry(LargeNeighbourhoodSearch(progress, core, 100), neighbourhood_share),
            _Entry(LargeNeighbourhoodSearch(progress, ball, 100), neighbourhood_share),
            _Entry(LargeNeighbourhoodSearch(progress, release, 10), neighbourhood_share),
        ]

    def pursue(self, inward: Translation = np.copy, outward: Translation = np.copy) -> None:
        """Take turns and trade points with the incumbent, until it expires.

        `inward` turns the problem's points into the model's, and `outward` back, losing nothing.
        """
        progress, incumbent = self.progress, self.progress.incumbent
        offered, seen = np.inf, None
        while not incumbent.expired():
            if (best := incumbent.x) is not None and best is not seen:
                progress.consider(inward(seen := best))
            self.turn()
            if progress.cost < offered:
                offered = progress.cost
                incumbent.offer(outward(progress.x))
            if progress.proved:
                incumbent.proved = True

    def turn(self) -> float:
        """Let the method that is furthest behind its share work a little. Returns how much."""
        progress, before = self.progress, self.progress.cost
        active = [entry for entry in self._entries if entry.share()]
        entry = min(active, key=lambda entry: entry.clock)
        now, share = entry.clock, entry.share()
        work = entry.turn()
        if not progress.model.pairs.nnz:
            bound = min(progress.relaxation.bound, progress.cost)
            progress.incumbent.raise_bound(self._offset + bound)
            progress.proved |= bound > progress.cost - progress.model.margin
        gain = before - progress.cost if before < np.inf else 0.0
        entry.gain, entry.work = _MEMORY * entry.gain + gain, _MEMORY * entry.work + work
        entry.idle = 0 if gain else entry.idle + 1
        if entry.rate:
            share *= 1 + _FAVOUR * entry.rate / max(other.rate for other in active)
        for other in self._entries:
            other.clock = max(other.clock, now)
        entry.clock += work / share
        return work
