"""A box blur, which summarises a pixel's surroundings without a network."""

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.jit import FAST, kernel
from lef.kernels.cpu.vectors import prefer_wide


def blurred(image: np.ndarray, radius: int) -> np.ndarray:
    """Means over squares, clipped to [0, 1]. The picture's edges are repeated."""
    out = np.empty_like(image)
    team.run_split(_blur, len(image), 2 * image.shape[1], image, radius, out)
    return out


@kernel(FAST, allocates=True)
def _blur(first: int, last: int, image: np.ndarray, radius: int, out: np.ndarray) -> None:
    prefer_wide()
    height, width = image.shape
    side, line = 2 * radius + 1, np.empty(width + 2 * radius, np.float32)
    inner, share = line[radius : radius + width], np.float32(1 / side**2)
    for y in range(first, last):
        inner[:] = 0
        for step in range(side):
            row = image[min(max(y + step - radius, 0), height - 1)]
            for i in range(width):
                inner[i] += share * row[i]
        line[:radius], line[radius + width :] = inner[0], inner[-1]
        mean = out[y]
        mean[:] = 0
        for step in range(side):
            row = line[step:]
            for i in range(width):
                mean[i] += row[i]
        for i in range(width):
            mean[i] = min(max(mean[i], np.float32(0)), np.float32(1))
