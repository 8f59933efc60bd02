"""The controls that a learned policy has to beat."""

from dataclasses import dataclass

import numpy as np

from lef._arrays import DeviceArray, on_host
from lef._fixing import Ranker, Window
from lef.kernels.cpu.networks.blur import blurred

_TIE_BREAK = 0.1  # the weight of the reduced cost


@dataclass(frozen=True)
class ThresholdRule:
    """Fix a variable that stayed within 1 - `threshold` of one value for half the window."""

    threshold: float = 0.9

    def __call__(self, window: Window) -> DeviceArray:
        recent = window.iterates[len(window.iterates) // 2 :]
        # The iterate nearest to ½, or ½ itself if the variable crossed it.
        return recent.min(axis=0).clip(0.5, 1) + recent.max(axis=0).clip(0, 0.5) - 0.5


@dataclass(frozen=True)
class MeanRule(Ranker):
    """Trusts the share `threshold` of the variables whose mean iterate is furthest from ½."""

    threshold: float = 0.7
    iterations: int = 60

    def __call__(self, window: Window) -> DeviceArray:
        assert window.signals is not None
        lean = on_host(window.iterates.mean(axis=0) - 0.5 + _TIE_BREAK * window.signals[1])
        rank = np.empty(lean.size, np.float32)
        rank[np.argsort(-np.abs(lean))] = np.linspace(0, 1, lean.size)
        delta = self.threshold
        sureness = np.interp(rank, [0, delta, 1], [1, delta, 0.5]).astype(np.float32)
        return np.where(lean > 0, sureness, 1 - sureness)


@dataclass(frozen=True)
class BlurRule(Ranker):
    """For images: the newest iterate, averaged over a square."""

    threshold: float = 0.9
    iterations: int = 10
    radius: int = 4

    def __call__(self, window: Window) -> DeviceArray:
        newest = on_host(window.iterates[-1]).reshape(-1, window._state.width)
        return blurred(newest, self.radius).ravel()
