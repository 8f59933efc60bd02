"""The control that a learned policy has to beat."""

from dataclasses import dataclass

from lef._arrays import DeviceArray
from lef._fixing import Window


@dataclass(frozen=True)
class ThresholdRule:
    """Fix a variable that stayed within 1 - `threshold` of one value for half the window."""

    threshold: float = 0.9

    def __call__(self, window: Window) -> DeviceArray:
        recent = window.iterates[len(window.iterates) // 2 :]
        # The iterate nearest to ½, or ½ itself if the variable crossed it.
        return recent.min(axis=0).clip(0.5, 1) + recent.max(axis=0).clip(0, 0.5) - 0.5
