"""The compact policy, reading a window where it lies on the device."""

import cupy
import numpy as np

from lef.kernels.cuda.launch import launch
from lef.kernels.layout import Array


def probabilities(
    iterates: Array, rows: np.ndarray, signals: Array, weights: np.ndarray, bias: float
) -> Array:
    """As its CPU twin, with the window and the result on the device."""
    n = iterates.shape[1]
    window = (
        *(cupy.ascontiguousarray(iterates, np.float32), cupy.asarray(rows, np.int64)),
        *(len(signals), cupy.ascontiguousarray(signals, np.float32)),
    )
    network = len(weights), cupy.asarray(weights, np.float32, order="C"), np.float32(bias)
    out = cupy.empty(n, np.float32)
    launch("policy", "score", n, n, *window, *network, out)
    return out
