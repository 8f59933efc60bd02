"""ADMM on an image: a stencil at first, then a matrix of the pixels that fixing leaves."""

from dataclasses import dataclass

import numpy as np

from lef._admm.layout import SparseLayout
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm
from lef._arrays import DeviceArray
from lef._families.image.problem import GridProblem
from lef.kernels.backend import Backend
from lef.kernels.layout import Block, Grid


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


def grid_state(problem: GridProblem, x: np.ndarray) -> Grid:
    """Image energies have a known scale, which is kept."""
    z1, z2 = np.zeros((2, problem.n), np.float32)
    return Grid(problem.shape[1], problem.links.ravel(), problem.unary.ravel(), x, z1, z2)


def grid_admm(
    problem: GridProblem, schedule: Schedule, seed: int, backend: Backend, safe: bool
) -> Admm:
    state = grid_state(problem, schedule.first_point(problem.n, seed))
    return Admm(GridLayout(backend, backend.uploaded(state)), schedule)
