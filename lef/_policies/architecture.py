"""The sizes of a checkpoint's three networks."""

from dataclasses import asdict, dataclass

import numpy as np

from lef._errors import InputError

NODE_WIDTH = 5  # iterates per node
_LARGEST = {"window": 10_000, "nodes": 10_000, "stride": 10_000, "layers": 64, "units": 1024}


@dataclass(frozen=True)
class Architecture:
    window: int = 10  # β; a window of another length is resampled to this
    nodes: int = 5  # α; the newest ones, if more fit in the window
    stride: int = 1
    layers: int = 2  # of attention
    units: int = 12  # in the compact network's hidden layer

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, int) or not 1 <= value <= _LARGEST[name]:
                raise InputError(f"{name} must be from 1 to {_LARGEST[name]}, not {value!r}")
        if self.span > self.window:
            raise InputError(
                f"{self.nodes} nodes at stride {self.stride} need a window of {self.span} "
                f"iterations, not {self.window}"
            )

    @property
    def span(self) -> int:
        """How many iterates the nodes cover."""
        return (self.nodes - 1) * self.stride + NODE_WIDTH


def resampled_rows(iterations: int, length: int) -> np.ndarray:
    """`length` rows that stand for a window: evenly spread, ending with the newest."""
    return (np.arange(1, length + 1) * iterations - 1) // length
