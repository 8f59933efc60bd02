"""Building and evaluating an image's energy, at a few bytes a pixel."""

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.admm.stencil import offset, weight
from lef.kernels.cpu.jit import FAST, kernel
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import NEIGHBOURS

_CHUNK = 4096  # pixels that stay in the first-level cache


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


def energy(unary: np.ndarray, links: np.ndarray, width: int, x: np.ndarray) -> float:
    """Σ unaryᵢ xᵢ + Σ wᵢⱼ (xᵢ − xⱼ)² for a binary x, exactly."""
    sums = np.empty(-(-x.size // _CHUNK))
    team.run_split(_energies, sums.size, _CHUNK, unary, links, width, x, sums)
    return float(sums.sum())


@kernel(FAST)
def _energies(
    first: int,
    last: int,
    unary: np.ndarray,
    links: np.ndarray,
    width: int,
    x: np.ndarray,
    sums: np.ndarray,
) -> None:
    prefer_wide()
    for chunk in range(first, last):
        at = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
        here, own, packed, total = x[at], unary[at], links[at], 0.0
        for i in range(here.size):
            total += np.float64(own[i] * np.float32(here[i]))
        for direction in range(4):
            other, cut = x[chunk * _CHUNK + offset(direction, width) :][:_CHUNK], np.int32(0)
            for i in range(other.size):
                cut = np.int32(cut + np.int32(weight(packed[i], direction) * (here[i] ^ other[i])))
            total += cut
        sums[chunk] = total
