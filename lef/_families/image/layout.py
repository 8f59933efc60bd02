"""ADMM on an image: a stencil at first, then a matrix of the pixels that fixing leaves."""

from dataclasses import dataclass, replace

import numpy as np

from lef._admm.layout import SparseLayout
from lef._admm.relaxer import WarmStart
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm
from lef._arrays import DeviceArray, on_host
from lef._families.image.problem import GridProblem
from lef._window import Image, Window
from lef.kernels.backend import Backend
from lef.kernels.cpu.networks.blur import blurred
from lef.kernels.layout import SIGNALS, Block, Grid

READ_AFTER = 2  # iterations before a policy reads the image; more would tell it little

_BLUR_RADIUS = 3  # the radius, in pixels, over which the belief is averaged
_TRUST = 0.65  # after fixing, the factor that shrinks the belief towards ½
_AGREEMENT = 0.6  # the mean probability that a pixel's surroundings must give its value
_STATE_ARRAYS = 3  # x and its two multipliers


@dataclass(frozen=True)
class GridLayout:
    backend: Backend
    state: Grid
    most_free_share: float = 0.4  # above it, the stencil is quicker and smaller than a matrix

    @property
    def variables(self) -> slice:
        return slice(None)

    def advance(self, block: Block) -> np.ndarray:
        return self.backend.advance_grid(self.state, block)

    def shrunk(self, decision: DeviceArray) -> SparseLayout:
        return SparseLayout(self.backend, self.backend.compact_grid(self.state, decision))


class GridAdmm(Admm):
    """ADMM on an image. With `safe`, a schedule may fix pixels only where their neighbours agree.

    ADMM keeps moving edges and erasing specks, which a pixel's own window cannot predict.
    """

    def __init__(
        self,
        problem: GridProblem,
        schedule: Schedule,
        seed: int,
        backend: Backend,
        safe: bool,
        start: WarmStart | None = None,
    ) -> None:
        # One block for the state and the window: the allocator then keeps it for the next solve,
        # where fresh pages would cost more than a short run's iterations.
        memory = backend.xp.empty((_STATE_ARRAYS + schedule.block + SIGNALS, problem.n), np.float32)
        state = grid_state(problem, schedule.start, memory[:_STATE_ARRAYS], backend)
        super().__init__(GridLayout(backend, state), schedule)
        self._buffer = memory[_STATE_ARRAYS:].ravel()
        self._shape, self._radius = problem.shape, schedule.surroundings * safe
        self._probabilities: np.ndarray | None = None  # each pixel's latest probability

    def belief(self) -> np.ndarray:
        """The blurred belief. A per-pixel policy errs along edges, and blurring frees them."""
        smooth = blurred(super().belief().reshape(self._shape), _BLUR_RADIUS).ravel()
        return 0.5 + _TRUST * (smooth - 0.5) if self._has_fixed else smooth

    def _decision(self, settled: DeviceArray, probability: DeviceArray) -> DeviceArray | None:
        if self._radius:
            settled = settled & self.backend.xp.asarray(self._agreeing(on_host(probability)))
        return super()._decision(settled, probability)

    def _agreeing(self, probability: np.ndarray) -> np.ndarray:
        if self._probabilities is None:
            self._probabilities = np.empty(self._values.size, np.float32)
        free = self.layout.variables
        free = free if isinstance(free, slice) else on_host(free)
        self._probabilities[free] = probability
        around = blurred(self._probabilities.reshape(self._shape), self._radius).ravel()[free]
        ones = probability > 0.5
        return (ones & (around > _AGREEMENT)) | (~ones & (around < 1 - _AGREEMENT))


def image_window(
    problem: GridProblem, schedule: Schedule, backend: Backend, iterations: int = READ_AFTER
) -> tuple[GridAdmm, Window]:
    """ADMM after its first iterations, and what a policy that reads the image then sees."""
    schedule = replace(schedule, block=iterations, cap=max(schedule.cap, iterations))
    admm = GridAdmm(problem, schedule, 0, backend, safe=True)
    window, grid = admm.advance(iterations), admm.layout.state
    image = Image(grid.b.reshape(problem.shape), grid.links.reshape(problem.shape))
    return admm, replace(window, image=image)


def grid_state(problem: GridProblem, start: float, memory: DeviceArray, backend: Backend) -> Grid:
    """`memory` becomes x and the multipliers. Image energies have a known scale, which is kept."""
    memory[0], memory[1:] = start, 0
    links, unary = map(backend.uploaded, (problem.links.ravel(), problem.unary.ravel()))
    return Grid(problem.shape[1], links, unary, memory[0], memory[1], memory[2])
