"""The sizes of the policy network."""

from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np

from lef._arrays import require_count
from lef._errors import InputError
from lef.kernels.layout import MESSAGE_WIDTH

NODE_WIDTH = 5  # iterates per node
_MOST_LAYERS = 64  # limits both `layers` and `depth`
_LARGEST_SIZE = 10_000
_WIDEST_IN_A_KERNEL = 64


@dataclass(frozen=True)
class Architecture:
    """The defaults are the paper's network. `PolicyModule` describes the fields."""

    window: int = 10
    nodes: int = 5
    stride: int = 1
    layers: int = 2
    width: int = 128
    heads: int = 8
    feed_forward: int = 512
    batch_norm: bool = True
    signals: bool = False
    depth: int = 0
    channels: int = 16
    link_attention: bool = True

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if name in ("layers", "depth"):
                require_count(value, name, 0, _MOST_LAYERS)
            elif name not in ("batch_norm", "signals", "link_attention"):
                require_count(value, name, 1, _LARGEST_SIZE)
        if self.width % 4 or self.feed_forward % 4 or self.width % self.heads:
            raise InputError("width and feed_forward must be multiples of 4, and width of heads")
        if self.channels % MESSAGE_WIDTH:
            raise InputError(f"channels must be a multiple of {MESSAGE_WIDTH}, not {self.channels}")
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
    def summary_layers(self) -> list[tuple[int, int]]:
        """Inputs and outputs of the MLP after the window's attention: 256, 128, 16 in the paper."""
        return list(pairwise([self.nodes * self.width, 2 * self.width, self.width, self.channels]))

    @property
    def fits_a_kernel(self) -> bool:
        """Wider networks overflow the CPU cache, so torch runs them and the sum-only ablation."""
        return self.width <= _WIDEST_IN_A_KERNEL and self.link_attention

    def node_rows(self, iterations: int) -> np.ndarray:
        """(α, 5): the window's row indices for each node. The last node ends at the newest row."""
        rows = resampled_rows(iterations, self.window)[-self.span :]
        return rows[self.stride * np.arange(self.nodes)[:, None] + np.arange(NODE_WIDTH)]


def resampled_rows(iterations: int, length: int) -> np.ndarray:
    """`length` evenly spaced row indices of a window, ending with the newest row."""
    return (np.arange(1, length + 1) * iterations - 1) // length


def positional_encoding(nodes: int) -> np.ndarray:
    """(α, 5): sines in the even columns and cosines in the odd ones, for positions 1 to α."""
    column = np.arange(NODE_WIDTH)
    angle = np.arange(1, nodes + 1)[:, None] / 10_000 ** (column // 2 * 2 / NODE_WIDTH)
    return np.where(column % 2 == 0, np.sin(angle), np.cos(angle))
