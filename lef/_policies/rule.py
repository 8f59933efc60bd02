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
    """Holds the share `threshold` of the variables whose mean iterate is furthest from ½."""

    threshold: float = 0.7
    iterations: int = 60
    is_a_rule = True

    def __call__(self, window: Window) -> DeviceArray:
        assert window.signals is not None
        lean = on_host(window.iterates.mean(axis=0) - 0.5 + _TIE_BREAK * window.signals[1])
        sureness = _by_rank(-np.abs(lean), self.threshold)
        return np.where(lean > 0, sureness, 1 - sureness)

    def __str__(self) -> str:
        return f"mean iterate, {self.threshold:.0%}"


@dataclass(frozen=True)
class CostRule(Ranker):
    """Holds at zero the share `threshold` of the variables whose reduced cost is highest."""

    threshold: float = 0.7
    iterations: int = 40
    is_a_rule = True

    def __call__(self, window: Window) -> DeviceArray:
        assert window.signals is not None
        return 1 - _by_rank(on_host(window.signals[1]), self.threshold)

    def __str__(self) -> str:
        return f"reduced cost, {self.threshold:.0%}"


@dataclass(frozen=True)
class BlurRule(Ranker):
    """For images: the newest iterate, averaged over a square."""

    threshold: float = 0.9
    iterations: int = 10
    radius: int = 4
    is_a_rule = True

    def __call__(self, window: Window) -> DeviceArray:
        newest = on_host(window.iterates[-1]).reshape(-1, window._state.width)
        return blurred(newest, self.radius).ravel()

    def __str__(self) -> str:
        return f"blur after {self.iterations} iterations, δ = {self.threshold:g}"


def _by_rank(doubt: np.ndarray, share: float) -> np.ndarray:
    """From 1 down to ½ as the doubt grows, such that `share` of the values lie above `share`."""
    sureness = np.empty(doubt.size, np.float32)
    sureness[np.argsort(doubt)] = np.interp(
        np.linspace(0, 1, doubt.size), [0, share, 1], [1, share, 0.5]
    )
    return sureness
