"""ADMM on an image: a stencil at first, then a matrix of the pixels that fixing leaves."""

from dataclasses import dataclass

import numpy as np

from lef._admm.layout import SparseLayout
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm
from lef._arrays import DeviceArray
from lef._families.image.problem import GridProblem
from lef.kernels.backend import Backend
from lef.kernels.cpu.networks.blur import blurred
from lef.kernels.cpu.networks.compact import SIGNALS
from lef.kernels.layout import Block, Grid

_BLUR, _TRUST = 3, 0.65
_STATE = 3  # arrays


@dataclass(frozen=True)
class GridLayout:
    backend: Backend
    state: Grid
    most_left: float = 0.4  # above it, the stencil is quicker and smaller than a matrix

    @property
    def variables(self) -> slice:
        return slice(None)

    def advance(self, block: Block) -> np.ndarray:
        return self.backend.advance_grid(self.state, block)

    def shrunk(self, decision: DeviceArray) -> SparseLayout:
        return SparseLayout(self.backend, self.backend.compact_grid(self.state, decision))


class GridAdmm(Admm):
    def __init__(
        self, problem: GridProblem, schedule: Schedule, seed: int, backend: Backend, safe: bool
    ) -> None:
        # One block for the state and the window: the allocator then keeps it for the next solve,
        # where fresh pages would cost more than a short run's iterations.
        memory = backend.xp.empty((_STATE + schedule.block + SIGNALS, problem.n), np.float32)
        state = grid_state(problem, schedule.start, memory[:_STATE], backend)
        super().__init__(GridLayout(backend, state), schedule)
        self._buffer = memory[_STATE:].ravel()
        self._shape = problem.shape

    def belief(self, of_free: DeviceArray | None = None) -> np.ndarray:
        """A policy that sees one pixel at a time errs along edges, so blurring frees those."""
        belief = super().belief(of_free)
        if of_free is not None:
            return belief
        smooth = blurred(belief.reshape(self._shape), _BLUR).ravel()
        return 0.5 + _TRUST * (smooth - 0.5) if self._has_fixed else smooth


def grid_state(problem: GridProblem, start: float, memory: DeviceArray, backend: Backend) -> Grid:
    """`memory` becomes x and the multipliers. Image energies have a known scale, which is kept."""
    memory[0], memory[1:] = start, 0
    links, unary = map(backend.uploaded, (problem.links.ravel(), problem.unary.ravel()))
    return Grid(problem.shape[1], links, unary, memory[0], memory[1], memory[2])
