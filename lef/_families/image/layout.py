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
from lef.kernels.layout import Block, Grid

_BLUR, _TRUST = 3, 0.65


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
        state = grid_state(problem, schedule.start)
        super().__init__(GridLayout(backend, backend.uploaded(state)), schedule)
        self._shape = problem.shape

    def belief(self, of_free: DeviceArray | None = None) -> np.ndarray:
        """A policy that sees one pixel at a time errs along edges, so blurring frees those."""
        belief = super().belief(of_free)
        if of_free is not None:
            return belief
        smooth = blurred(belief.reshape(self._shape), _BLUR).ravel()
        return 0.5 + _TRUST * (smooth - 0.5) if self._has_fixed else smooth


def grid_state(problem: GridProblem, start: float) -> Grid:
    """Image energies have a known scale, which is kept."""
    x, z1, z2 = np.zeros((3, problem.n), np.float32)
    x += start
    return Grid(problem.shape[1], problem.links.ravel(), problem.unary.ravel(), x, z1, z2)
