"""The compact policy, which runs in a kernel and needs no torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import ClassVar

import numpy as np

from lef._arrays import DeviceArray, is_cupy
from lef._fixing import Ranker, Window
from lef._policies.architecture import resampled_rows
from lef.kernels.cpu.networks import compact as cpu
from lef.kernels.cpu.networks.compact import SAMPLES, SIGNALS

FEATURES = SAMPLES + SIGNALS


@cache
def sampled_rows(iterations: int) -> np.ndarray:
    return resampled_rows(iterations, SAMPLES)


@dataclass(frozen=True, eq=False)
class CompactPolicy:
    """sigmoid(output · relu(hidden @ features + hidden bias) + bias).

    The features are the sampled iterates less ½, then the signals (zero if a solver has none).
    """

    weights: np.ndarray
    """float32 (units, FEATURES + 2): a unit's input weights, its bias, its output weight."""
    bias: float
    threshold: float
    rankers: Mapping[str, Ranker] = field(default_factory=dict)
    """By family: what takes this policy's place when a search follows."""
    reads_cupy: ClassVar[bool] = True

    def __call__(self, window: Window) -> DeviceArray:
        iterates, rows = window.iterates, sampled_rows(len(window.iterates))
        signals = iterates[:0] if window.signals is None else window.signals
        if is_cupy(iterates):
            from lef.kernels.cuda import policy as cuda

            return cuda.probabilities(iterates, rows, signals, self.weights, self.bias)
        iterates, signals = (np.ascontiguousarray(part, np.float32) for part in (iterates, signals))
        return cpu.probabilities(iterates, rows, signals, self.weights, self.bias)
