"""The sizes of a checkpoint's three networks."""

from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np

from lef._arrays import require_count
from lef._errors import InputError

NODE_WIDTH = 5  # iterates per node
_LARGEST = {"layers": 64, "units": 1024}  # for the other sizes, 10,000
_WIDEST_IN_A_KERNEL = 64


@dataclass(frozen=True)
class Architecture:
    window: int = 10  # β; a window of another length is resampled to this
    nodes: int = 5  # α; the newest ones, if more fit in the window
    stride: int = 1
    layers: int = 2  # of attention
    units: int = 12  # in the compact network's hidden layer
    width: int = 128  # these three default to the paper's
    heads: int = 8
    feed_forward: int = 512

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            require_count(value, name, 1, _LARGEST.get(name, 10_000))
        if self.width % 4 or self.feed_forward % 4 or self.width % self.heads:
            raise InputError("width and feed_forward must be multiples of 4, and width of heads")
        if self.span > self.window:
            raise InputError(
                f"{self.nodes} nodes at stride {self.stride} need a window of {self.span} "
                f"iterations, not {self.window}"
            )

    @property
    def span(self) -> int:
        """How many iterates the nodes cover."""
        return (self.nodes - 1) * self.stride + NODE_WIDTH

    @property
    def head_layers(self) -> list[tuple[int, int]]:
        """The MLP's inputs and outputs: 256, 128 and 16 at the paper's width."""
        return list(pairwise([self.nodes * self.width, 2 * self.width, self.width, 16, 1]))

    @property
    def fits_a_kernel(self) -> bool:
        """A wider one's weights leave the cache, and torch's products serve it better."""
        return self.width <= _WIDEST_IN_A_KERNEL

    def node_rows(self, iterations: int) -> np.ndarray:
        """(α, 5): the rows of a window that make each node, sliding along the newest."""
        rows = resampled_rows(iterations, self.window)[-self.span :]
        return rows[self.stride * np.arange(self.nodes)[:, None] + np.arange(NODE_WIDTH)]


def resampled_rows(iterations: int, length: int) -> np.ndarray:
    """`length` rows that stand for a window: evenly spread, ending with the newest."""
    return (np.arange(1, length + 1) * iterations - 1) // length


def positional_encoding(nodes: int) -> np.ndarray:
    """(α, 5): sines in the even columns and cosines in the odd ones, for positions 1 to α."""
    column = np.arange(NODE_WIDTH)
    angle = np.arange(1, nodes + 1)[:, None] / 10_000 ** (column // 2 * 2 / NODE_WIDTH)
    return np.where(column % 2 == 0, np.sin(angle), np.cos(angle))
