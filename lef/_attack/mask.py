"""The mask η of a batch of images, as a solver for the early-fixing loop."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import torch
from torch import Tensor

from lef._arrays import Bits, DeviceArray, on_host
from lef._attack.schedule import Schedule
from lef._fixing import Window
from lef.kernels.cpu import mask as cpu

Slope = Callable[[Tensor, Tensor], Tensor]
"""Given some images' masks and their rows in the batch, the smooth objective's gradient."""


@dataclass(frozen=True)
class MaskKernels:
    """Where the mask's arithmetic runs."""

    iterate: Callable[..., None]
    """As `lef.kernels.cpu.mask.iterate`."""
    xp: ModuleType
    """NumPy or CuPy."""
    device: str
    """The torch device whose memory `xp` shares."""


CPU_KERNELS = MaskKernels(cpu.iterate, np, "cpu")


class MaskAdmm:
    """Chooses `k` values of each image. Variable `i` of image `r` has the index `r·n + i`.

    An image leaves the batch, and stops costing gradients, once none of its variables is free.
    """

    def __init__(
        self, slope: Slope, groups: Tensor, k: int, schedule: Schedule, kernels: MaskKernels
    ) -> None:
        xp = self._xp = kernels.xp
        self._slope_at, self._k, self._kernels = slope, k, kernels
        self._shared = schedule.iterations_per_gradient
        self._groups = self._from_torch(groups)
        self._group_count = int(groups.max()) + 1
        images, values = groups.shape
        self._settings = xp.asarray(schedule.mask_settings(values))
        self._mask = xp.ones((images, values), np.float32)
        self._slope = xp.zeros((images, values), np.float32)
        self._duals = xp.zeros((images, 3, values), np.float32)
        self._count_duals = xp.zeros(images, np.float32)
        self._free = xp.full((images, values), k < values)
        self.iterations = 0

    @property
    def free(self) -> DeviceArray:
        return self._xp.flatnonzero(self._free)

    @property
    def converged(self) -> bool:
        return self.iterations >= len(self._settings) or not self._free.any()

    def advance(self, iterations: int) -> Window:
        xp = self._xp
        settings = self._settings[self.iterations : self.iterations + iterations]
        rows = xp.flatnonzero(self._free.any(axis=1))
        history = xp.empty((len(settings), *self._mask.shape), np.float32)
        for first in range(0, len(settings), self._shared):
            slope = self._slope_at(torch.from_dlpack(self._mask[rows]), torch.from_dlpack(rows))
            self._slope[rows] = self._from_torch(slope)
            span = slice(first, first + self._shared)
            self._kernels.iterate(
                *(rows, settings[span], self._slope, self._groups, self._free, self._mask),
                *(self._duals, self._count_duals, self._group_count, self._k, history[span]),
            )
        self.iterations += len(settings)
        return Window(history.reshape(len(settings), -1).take(self.free, axis=1))

    def fix(self, settled: DeviceArray, probability: DeviceArray) -> None:
        raise NotImplementedError

    def solution(self) -> Bits:
        """Exactly `k` ones an image: those fixed to one, then the largest free values."""
        rank = on_host(self._xp.where(self._free, self._mask, (self._mask - 0.5) * np.inf))
        chosen = np.argpartition(-rank, self._k - 1, axis=1)[:, : self._k]
        bits = np.zeros(rank.shape, np.uint8)
        np.put_along_axis(bits, chosen, 1, axis=1)
        return bits.ravel()

    def _from_torch(self, tensor: Tensor) -> DeviceArray:
        return self._xp.from_dlpack(tensor.to(self._kernels.device).contiguous())
