"""Fixing rules: the baselines that a learned policy has to beat."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lef._arrays import DeviceArray, array_module, on_host
from lef._window import Window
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
class MeanRule:
    """Holds the share `threshold` of the variables whose mean iterate is furthest from ½."""

    threshold: float = 0.7
    reads: ClassVar = ("model",)
    share: ClassVar = 1.0

    def __call__(self, window: Window) -> DeviceArray:
        lean = _lean(window)
        confidence = _by_rank(-np.abs(lean), self.threshold, window)
        return _to_window_device(window, np.where(lean > 0, confidence, 1 - confidence))

    def __str__(self) -> str:
        return f"mean iterate, {self.threshold:.0%}"


@dataclass(frozen=True)
class CostRule:
    """Holds at zero the share `threshold` of the variables whose reduced cost is highest."""

    threshold: float = 0.7
    reads: ClassVar = ("model",)
    share: ClassVar = 1.0

    def __call__(self, window: Window) -> DeviceArray:
        assert window.signals is not None
        return _to_window_device(
            window, 1 - _by_rank(on_host(window.signals[1]), self.threshold, window)
        )

    def __str__(self) -> str:
        return f"reduced cost, {self.threshold:.0%}"


@dataclass(frozen=True)
class DivingRule:
    """Fixes in rounds like a policy, first the variables whose mean iterate is furthest from ½."""

    threshold: float = 0.8
    reads: ClassVar = ("model",)

    def __call__(self, window: Window) -> DeviceArray:
        return _to_window_device(window, 0.5 + 0.5 * np.tanh(2 * _lean(window)))

    def __str__(self) -> str:
        return "mean iterate, in rounds"


@dataclass(frozen=True)
class BlurRule:
    """For images: the newest iterate, averaged over a square."""

    threshold: float = 0.9
    iterations: int = 10  # of ADMM, before the rule is applied
    radius: int = 4
    reads: ClassVar = ("image",)

    def __call__(self, window: Window) -> DeviceArray:
        assert window.image is not None
        newest = on_host(window.iterates[-1]).reshape(window.image.cost.shape)
        return blurred(newest, self.radius).ravel()

    def __str__(self) -> str:
        return f"blur after {self.iterations} iterations, δ = {self.threshold:g}"


def _to_window_device(window: Window, values: np.ndarray) -> DeviceArray:
    return array_module(window.iterates).asarray(values)


def _lean(window: Window) -> np.ndarray:
    """Positive where a variable tends to one, and negative where it tends to zero."""
    assert window.signals is not None
    return on_host(window.iterates).mean(axis=0) - 0.5 + _TIE_BREAK * on_host(window.signals[1])


def _by_rank(doubt: np.ndarray, share: float, window: Window) -> np.ndarray:
    """Confidence from 1 down to ½ by rank of `doubt`. `share` of the binaries exceed `share`."""
    assert window.model is not None
    binaries = np.flatnonzero(on_host(window.model.binary))
    confidence = np.full(doubt.size, 0.5, np.float32)
    confidence[binaries[np.argsort(doubt[binaries])]] = np.interp(
        np.linspace(0, 1, binaries.size), [0, share, 1], [1, share, 0.5]
    )
    return confidence
