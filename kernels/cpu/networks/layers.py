"""Dense layers. Weights are (inputs + 1, outputs), with the biases last."""

import numpy as np

from lef.kernels.cpu.jit import kernel
from lef.kernels.cpu.networks.lanes import LANES, add, load, maximum, multiply_add, splat, store
from lef.kernels.cpu.vectors import prefer_wide

RELU, LINEAR = np.float32(0), np.float32(-np.inf)  # floors of a layer's output
TOGETHER = 4  # outputs of `weigh`, and nodes of `dense`, whose sums share the registers
_CACHE_LINE = 64  # bytes


def aligned(*shape: int) -> np.ndarray:
    """An empty float32 array, in which each vector of LANES values fills one cache line."""
    size = int(np.prod(shape))
    memory = np.empty(size + LANES, np.float32)
    first = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[first : first + size].reshape(shape)


@kernel()
def weigh(
    first: int,
    last: int,
    values: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    floor: np.float32,
    out: np.ndarray,
    origin: int,
    stride: int,
) -> None:
    """Apply a layer to positions [first, last), one per SIMD lane. There must be LANES or more.

    Input k of position p is `values.flat[p + starts[k]]`, so this also serves for convolutions.
    Output u goes to `out.flat[p + origin + u * stride]`.
    """
    prefer_wide()
    inputs, least = starts.size, splat(floor)
    for position in range(first, last, LANES):
        at = min(position, last - LANES)
        for u in range(0, weights.shape[1], TOGETHER):
            a, b = splat(weights[inputs, u]), splat(weights[inputs, u + 1])
            c, d = splat(weights[inputs, u + 2]), splat(weights[inputs, u + 3])
            for k in range(inputs):
                value, row = load(values, at + starts[k]), np.uint64(k)
                a = multiply_add(splat(weights[row, np.uint64(u)]), value, a)
                b = multiply_add(splat(weights[row, np.uint64(u + 1)]), value, b)
                c = multiply_add(splat(weights[row, np.uint64(u + 2)]), value, c)
                d = multiply_add(splat(weights[row, np.uint64(u + 3)]), value, d)
            to = origin + at + u * stride
            store(out, to, maximum(a, least))
            store(out, to + stride, maximum(b, least))
            store(out, to + 2 * stride, maximum(c, least))
            store(out, to + 3 * stride, maximum(d, least))


@kernel()
def dense(
    values: np.ndarray,
    first: int,
    last: int,
    weights: np.ndarray,
    floor: np.float32,
    out: np.ndarray,
    adds: bool,
) -> None:
    """Map (nodes, inputs) to (nodes, outputs), one channel per SIMD lane.

    With `adds`, the result is added to `out`. Inputs outside [first, last) count as zero.
    """
    prefer_wide()
    outputs, stride, least = weights.shape[1], out.shape[1], splat(floor)
    for node in range(0, len(out), TOGETHER):
        i = np.uint64(node)
        j, k, m = np.uint64(node + 1), np.uint64(node + 2), np.uint64(node + 3)
        for u in range(0, outputs, LANES):
            to = node * stride + u
            a = b = c = d = load(weights, weights.size - outputs + u)
            if adds:
                a, b = add(a, load(out, to)), add(b, load(out, to + stride))
                c, d = add(c, load(out, to + 2 * stride)), add(d, load(out, to + 3 * stride))
            for channel in range(first, last):
                row, at = load(weights, channel * outputs + u), np.uint64(channel)
                a = multiply_add(splat(values[i, at]), row, a)
                b = multiply_add(splat(values[j, at]), row, b)
                c = multiply_add(splat(values[k, at]), row, c)
                d = multiply_add(splat(values[m, at]), row, d)
            store(out, to, maximum(a, least))
            store(out, to + stride, maximum(b, least))
            store(out, to + 2 * stride, maximum(c, least))
            store(out, to + 3 * stride, maximum(d, least))
