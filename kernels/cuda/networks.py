"""The policies that see neighbours, on the device. Each function has a CPU twin of its name."""

from collections.abc import Sequence
from functools import partial

import cupy
import numpy as np

from lef.kernels.cuda.launch import launch
from lef.kernels.layout import BLOCK, DILATIONS, MESSAGES, OWN, POOLED, Array, Csr, Pixels

_launch = partial(launch, "networks")


def dense(values: Array, weights: Array, relu: bool) -> Array:
    (inputs, count), outputs = values.shape, weights.shape[1]
    out, least = cupy.empty((outputs, count), np.float32), np.float32(0 if relu else -np.inf)
    arrays = cupy.ascontiguousarray(values), weights
    _launch("dense", out.size, count, inputs, outputs, *arrays, least, out)
    return out


def squashed(values: Array) -> Array:
    return values / (1 + abs(values))


def gathered(matrix: Csr, said: Array) -> Array:
    lines = matrix.start.size - 1
    out = cupy.empty((MESSAGES, lines), np.float32)
    _launch("gather", lines, lines, *matrix, said.shape[1], cupy.ascontiguousarray(said), out)
    return out


def probabilities(pixels: Pixels, layers: Sequence[Array]) -> Array:
    *convolutions, summary, hidden, output = layers
    n, width = pixels.unary.size, int(pixels.width)
    height = n // width
    rows, columns = -(-height // BLOCK), -(-width // BLOCK)
    own, blocks = cupy.empty((OWN, n), np.float32), cupy.empty((POOLED, rows * columns), np.float32)
    _launch("pixel_features", n, n, *pixels[1:], own)
    _launch("pool", blocks.size, height, width, own, blocks)
    for number, (weights, reach) in enumerate(zip(convolutions, DILATIONS, strict=True)):
        old, blocks = blocks, cupy.empty((weights.shape[1], rows * columns), np.float32)
        sizes = rows, columns, len(old), len(blocks), reach, int(number > 0)
        _launch("convolve", blocks.size, *sizes, old, weights, blocks)
    said, out = dense(blocks, summary, False), cupy.empty(n, np.float32)
    _launch("score_pixels", n, height, width, own, said, hidden.shape[1], hidden, output, out)
    return out
