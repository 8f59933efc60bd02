"""The mask η of a batch of images, as a solver for the early-fixing loop."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import torch
from torch import Tensor

from lef._arrays import Bits, DeviceArray, on_host
from lef._attack.schedule import Schedule
from lef._window import Window
from lef.kernels.backend import Backend
from lef.kernels.cpu.admm import mask as cpu

_LARGEST_SCORE = 1e3

Slope = Callable[[Tensor, Tensor], Tensor]
"""Given some images' masks and their rows in the batch, the smooth objective's gradient."""


@dataclass(frozen=True)
class MaskKernels:
    """Where the mask's arithmetic runs."""

    iterate: Callable[..., None]
    """As `lef.kernels.cpu.admm.mask.iterate`."""
    xp: ModuleType
    """NumPy or CuPy."""
    device: str
    """The device for exchanging arrays with torch: `xp`'s own GPU, with no copy, or the CPU."""

    def to_torch(self, array: DeviceArray) -> Tensor:
        return torch.from_dlpack(on_host(array) if self.device == "cpu" else array)

    def from_torch(self, tensor: Tensor) -> DeviceArray:
        tensor = tensor.to(self.device).contiguous()
        return self.xp.from_dlpack(tensor) if tensor.is_cuda else self.xp.asarray(tensor.numpy())


CPU_KERNELS = MaskKernels(cpu.iterate, np, "cpu")


def kernels_on(backend: Backend, victim: torch.device) -> MaskKernels:
    if backend.name == "cpu":
        return CPU_KERNELS
    from lef.kernels.cuda import mask as cuda

    return MaskKernels(cuda.iterate, backend.xp, backend.name if victim.type == "cuda" else "cpu")


class MaskAdmm:
    """Chooses `k` values of each image. Variable `i` of image `r` has the index `r·n + i`.

    An image leaves the batch, and stops costing gradients, once none of its variables is free.
    Unless `watched`, the solver skips computing the windows and returns empty ones.
    """

    def __init__(
        self,
        slope: Slope,
        groups: Tensor,
        k: int,
        schedule: Schedule,
        kernels: MaskKernels,
        *,
        watched: bool = True,
    ) -> None:
        xp = self._xp = kernels.xp
        self._slope_at, self._k, self._schedule, self._kernels = slope, k, schedule, kernels
        self._watched = watched
        self._groups, self._group_count = kernels.from_torch(groups), int(groups.max()) + 1
        images, values = groups.shape
        self._settings = xp.asarray(schedule.mask_settings(values))
        self._mask = xp.ones((images, values), np.float32)
        self._slope = xp.zeros((images, values), np.float32)
        self._duals = xp.zeros((images, 3, values), np.float32)
        self._count_duals = xp.zeros(images, np.float32)
        self._free = xp.asarray(np.full((images, values), k < values))
        self._iterations = 0
        self._prepare_ranking()

    @property
    def converged(self) -> bool:
        return self._iterations >= len(self._settings) or not self.free.size

    def advance(self, iterations: int) -> Window:
        """The window holds each η's rank score, and the signals are rank scores of its gradient.

        For hundreds of iterations every η stays near k/n, and only their order tells which will
        round to one. The rank score is 1 / (1 + (rank/k)²), which passes ½ at the k-th largest.
        """
        xp, shared = self._xp, self._schedule.iterations_per_gradient
        settings = self._settings[self._iterations : self._iterations + iterations]
        rows = xp.flatnonzero(self._free.any(axis=1))
        history = xp.empty((len(settings), *self._mask.shape), np.float32)
        slopes = xp.zeros(self._mask.shape, np.float32)
        for first in range(0, len(settings), shared):
            self._update_slope(rows)
            slopes += self._slope
            span = slice(first, first + shared)
            self._kernels.iterate(
                *(rows, settings[span], self._slope, self._groups, self._free, self._mask),
                *(self._duals, self._count_duals, self._group_count, self._k, history[span]),
            )
            self._iterations += len(settings[span])
        if not self._watched:
            return Window(xp.empty((0, self.free.size), np.float32))
        signals = xp.stack([2 * self._rank_scores(-slope) - 1 for slope in (slopes, self._slope)])
        return Window(xp.stack([self._rank_scores(mask) for mask in history]), signals)

    def fix(self, settled: DeviceArray, probability: DeviceArray) -> None:
        """Fix only where the present rounding agrees, so that `k` ones always stay possible.

        An image with few free ones or few free zeros has the rest rounded: no policy is ever
        sure of the values ranked near k, and the choice among them matters little.
        """
        xp, rounded = self._xp, self._rounded()
        agreed = settled & ((probability > 0.5) == (rounded.reshape(-1)[self.free] > 0.5))
        self._free.reshape(-1)[self.free[agreed]] = False
        open_ones = (rounded * self._free).sum(axis=1)
        open_zeros = self._free.sum(axis=1) - open_ones
        few = self._schedule.few_open * self._k
        self._free &= (xp.minimum(open_ones, open_zeros) > few)[:, None]
        self._mask[...] = xp.where(self._free, self._mask, rounded)
        self._duals *= self._free[:, None]
        self._prepare_ranking()

    def solution(self) -> Bits:
        return on_host(self._rounded()).astype(np.uint8).ravel()

    def _update_slope(self, rows: DeviceArray) -> None:
        # Before the first iteration all of η is one, and has no order to round by.
        rounds = self._schedule.slope_at_rounding and self._iterations
        masks = (self._rounded() if rounds else self._mask)[rows]
        slope = self._slope_at(self._kernels.to_torch(masks), self._kernels.to_torch(rows))
        self._slope[rows] = self._kernels.from_torch(slope)

    def _rounded(self) -> DeviceArray:
        """Exactly `k` ones an image: those fixed to one, then the largest free values."""
        rounded = self._mask.copy()
        rounded.reshape(-1)[self.free] = self._rank_scores(self._mask) > 0.5
        return rounded

    def _prepare_ranking(self) -> None:
        """Prepare to rank all images' free values in one sort. Values fixed to one rank first."""
        xp = self._xp
        self.free = xp.flatnonzero(self._free)
        image, counts = self.free // self._mask.shape[1], self._free.sum(axis=1)
        ahead = (~self._free & (self._mask > 0.5)).sum(axis=1) - (xp.cumsum(counts) - counts)
        rank = xp.arange(self.free.size) + ahead[image]
        self._in_order = (1 / (1 + ((rank + 0.5) / self._k) ** 2)).astype(np.float32)
        self._image_offset = 4 * _LARGEST_SCORE * image

    def _rank_scores(self, scores: DeviceArray) -> DeviceArray:
        """The rank score of each free value within its image: (images, n) → (free,)."""
        xp = self._xp
        scores = xp.nan_to_num(scores.reshape(-1)[self.free]).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        ranked = xp.empty(self.free.size, np.float32)
        ranked[xp.argsort(self._image_offset - scores)] = self._in_order
        return ranked
