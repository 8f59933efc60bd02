"""Building and evaluating an image's energy, at a few bytes a pixel."""

import numpy as np

from lef.kernels.cpu.admm.stencil import offset, weight
from lef.kernels.cpu.jit import FAST, kernel
from lef.kernels.layout import NEIGHBOURS


@kernel(FAST)
def link(grey: np.ndarray, weight_of_contrast: np.ndarray, links: np.ndarray) -> None:
    """Pack each pixel's weights, looked up by the difference in grey to each neighbour."""
    height, width = grey.shape
    for row in range(height):
        for direction in range(8):
            down, right = NEIGHBOURS[direction]
            if 0 <= row + down < height:
                low, high = max(0, -right), width - max(0, right)
                here, there = grey[row, low:high], grey[row + down, low + right :]
                packed = links[row, low:high]
                for i in range(here.size):
                    contrast = np.uint64(abs(np.int64(here[i]) - np.int64(there[i])))
                    packed[i] |= weight_of_contrast[contrast] << (2 * direction)


@kernel(FAST)
def energy(unary: np.ndarray, links: np.ndarray, width: int, x: np.ndarray) -> float:
    """Σ unaryᵢ xᵢ + Σ wᵢⱼ (xᵢ − xⱼ)² for a binary x, exactly."""
    total = 0.0
    for i in range(x.size):
        total += np.float64(unary[i]) * x[i]
    for direction in range(4):
        shift = offset(direction, width)
        for start in range(0, x.size - shift, 1 << 20):  # short enough for an int32 sum
            other, here, packed = x[shift + start :][: 1 << 20], x[start:], links[start:]
            cut = np.int32(0)
            for i in range(other.size):
                cut = np.int32(cut + weight(packed[i], direction) * (here[i] != other[i]))
            total += cut
    return total
