"""Local search for set packing, such as the choice of an auction's winners."""

import numpy as np

from lef._arrays import Bits
from lef._problem import Problem
from lef._search.base import Guide, Incumbent
from lef._solving.entry import as_csr
from lef.kernels.cpu import packing, xorshift


def is_packing(problem: Problem) -> bool:
    """Whether the objective is linear and every row allows at most one of its variables."""
    rows = problem.lower.size > 0 and (problem.upper == 1).all() and (problem.lower <= 0).all()
    return bool(rows and problem.A is None and (problem.C.data == 1).all())


class PackingSearch:
    def __init__(self, problem: Problem, guide: Guide, incumbent: Incumbent) -> None:
        self._incumbent, self._rows = incumbent, problem.lower.size
        self._bids = as_csr(problem.C.tocsc())
        self._price = -problem._sign * problem.b
        self._rent = np.maximum(guide.duals, 0) @ problem.C
        self._ranking = np.argsort(self._rent - self._price)
        self._ranking = self._ranking[self._price[self._ranking] > 0]

    def repair(self, x: Bits, rng: np.random.Generator) -> Bits:
        chosen = x[self._ranking] == 1
        order = np.concatenate([self._ranking[chosen], self._ranking[~chosen]])
        return packing.fill(self._bids, self._rows, order)

    def polish(self, x: Bits, rng: np.random.Generator) -> Bits:
        return self.repair(x, rng)

    def improve(self, x: Bits, rng: np.random.Generator, worker: int) -> None:
        self._incumbent.offer(self.repair(x, rng))
