"""Local search by jumps, which needs no relaxation and so finds first solutions soonest."""

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._highs.finisher import Finisher
from lef._search.model import SLICE, slices
from lef.kernels.cpu.search import jump
from lef.kernels.cpu.xorshift import seed_from
from lef.kernels.layout import as_csr


class Jumping:
    def __init__(self, finisher: Finisher, x: Floats, rng: np.random.Generator) -> None:
        self._finisher, self._rng, mip = finisher, rng, finisher.mip
        rows = sparse.vstack([mip.rows, sparse.csr_array(mip.cost[None])], "csr")
        sides = np.append(mip.lower, -np.inf), np.append(mip.upper, np.inf)
        limits = *sides, mip.low, mip.high, mip.integer
        self._jumps = jump.new_jumps(as_csr(rows), as_csr(rows.tocsc()), limits, x)
        paid = mip.cost != 0
        self._whole_costs = mip.integer[paid].all() and (mip.cost % 1 == 0).all()
        self._cost = np.inf  # of the best point that it found or started from

    @property
    def nearest(self) -> Floats:
        """The point with the fewest violated rows."""
        return self._jumps.nearest.copy()

    def run(self, work: float, *, first_only: bool = False) -> None:
        finisher, jumps = self._finisher, self._jumps
        if finisher.best_cost < self._cost and self._rng.random() < 0.5:
            jumps.x[:], jumps.weight[:] = finisher.incumbent.x, 1
            self._cost = finisher.best_cost
        best = None
        for piece in slices(work, finisher.incumbent):
            cost = min(finisher.best_cost, self._cost)
            while piece > 0:
                self._aim_below(cost)
                solved = jump.advance(jumps, piece, seed_from(self._rng))
                piece -= jumps.state.work + SLICE // 200
                if solved:
                    best, cost = jumps.x.copy(), float(finisher.mip.cost @ jumps.x)
                    self._cost, piece = cost, 0 if first_only else piece
            if best is not None and first_only:
                break
        if best is not None:
            finisher.offer(best)
            finisher.solve_part(~finisher.mip.integer, best, 1.0)

    def _aim_below(self, cost: float) -> None:
        if cost < np.inf:
            step = 0.5 if self._whole_costs else max(1e-4 * abs(cost), 1e-5)
            self._jumps.upper[-1] = cost - step
