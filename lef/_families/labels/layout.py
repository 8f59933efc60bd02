"""ℓp-box ADMM for K labels: on stacked stencils at first, then on what fixing leaves."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from lef._admm.layout import SparseLayout
from lef._admm.relaxer import WarmStart
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm
from lef._arrays import Bits, DeviceArray
from lef._families.image.layout import GridLayout, grid_state
from lef._families.labels.problem import LabelProblem, largest
from lef.kernels.backend import CPU, Backend
from lef.kernels.cpu.admm import one_hot
from lef.kernels.cpu.admm.compaction import compact_grid
from lef.kernels.layout import Block, Grid, Sparse, as_csr

_COMPETITIVE_COST = 6.0  # the doubled cost above a pixel's cheapest label that can still win


@dataclass(frozen=True)
class StackLayout(GridLayout):
    """An image for each label, one below the other."""

    duals: np.ndarray = field(kw_only=True)  # of each pixel's row

    def advance(self, block: Block) -> np.ndarray:
        return one_hot.advance(self.duals, self.state, block)

    def shrunk(self, decision: DeviceArray) -> SparseLayout:
        return SparseLayout(self.backend, _with_rows(self.duals, self.state, decision))


class LabelAdmm(Admm):
    """ADMM for K labels, always on the CPU and safe. Rounding takes each pixel's largest value."""

    def __init__(
        self,
        problem: LabelProblem,
        schedule: Schedule,
        seed: int,
        backend: Backend,
        safe: bool,
        start: WarmStart | None = None,
    ) -> None:
        state = grid_state(
            problem.stacked, 1 / problem.shape[0], np.empty((3, problem.n), np.float32), CPU
        )
        # The box multipliers hold costly labels at zero from the start. Otherwise x oscillates for
        # ten iterations, and a policy mistakes the best label's downswing for a zero.
        np.minimum(_COMPETITIVE_COST - state.b, 0, out=state.z1)
        duals = np.zeros(problem.links.size, np.float32)
        super().__init__(StackLayout(CPU, state, duals=duals), schedule)
        self._problem = problem

    def fix(self, settled: DeviceArray, probability: DeviceArray) -> None:
        settled, probability = settled.copy(), probability.astype(np.float32)
        scratch = np.zeros((2, self._problem.links.size), np.int32)
        scratch[0] = -1
        variables = self.free.astype(np.uint32)
        one_hot.keep_one_label(variables, self.layout.state.x, probability, settled, scratch)
        super().fix(settled, probability)

    def solution(self) -> Bits:
        values = self.layout.state.x
        if self._has_fixed:
            values = np.where(self._values == 1, np.float32(np.inf), np.float32(-np.inf))
            values[self.free] = self.layout.state.x
        return self._problem.one_hot(largest(values.reshape(self._problem.shape)))


def _with_rows(duals: np.ndarray, grid: Grid, decision: np.ndarray) -> Sparse:
    """The free variables, and a row for each pixel that has some. The old duals go into b."""
    state = compact_grid(grid, decision)
    pixel, n = state.variables % np.uint32(duals.size), state.x.size
    undecided = np.zeros(duals.size, np.bool_)
    undecided[pixel] = True
    rows, row_of = np.flatnonzero(undecided), np.cumsum(undecided, dtype=np.int32)[pixel] - 1
    entries = np.ones(n, np.float32), row_of, np.arange(n + 1, dtype=np.int32)
    C = sparse.csc_array(entries, shape=(rows.size, n))
    return state._replace(
        b=state.b + duals[pixel],
        reach=state.diagonal + np.abs(grid.b[state.variables] + duals[pixel]),
        columns=as_csr(C),
        C=as_csr(C.tocsr()),
        rows=rows.astype(np.uint32),
        lower=np.ones(rows.size, np.float32),
        upper=np.ones(rows.size, np.float32),
        z=np.zeros(rows.size, np.float32),
    )
