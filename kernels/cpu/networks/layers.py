"""The layers of the networks that see neighbours. Values lie as (channels, variables).

A layer's weights are (inputs + 1, outputs), with the biases last and outputs in fours.
"""

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.jit import FAST, FUSED, kernel
from lef.kernels.cpu.networks.lanes import LANES, load, maximum, multiply_add, splat, store
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import MESSAGES, Csr

RELU, LINEAR = np.float32(0), np.float32(-np.inf)  # floors of a layer's output


def dense(values: np.ndarray, weights: np.ndarray, relu: bool) -> np.ndarray:
    count = values.shape[1]
    if count < LANES:
        return dense(np.pad(values, ((0, 0), (0, LANES))), weights, relu)[:, :count]
    values, out = np.ascontiguousarray(values), np.empty((weights.shape[1], count), np.float32)
    starts, floor = np.arange(len(values)) * count, RELU if relu else LINEAR
    team.run_split(weigh, count, weights.size / 15, values, starts, weights, floor, out, 0, count)
    return out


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
    """A layer on the positions [first, last), of which there are at least LANES.

    Input k of a position lies `starts[k]` beyond it in the flat `values`, so a convolution is such
    a layer too. Output u goes `origin + u * stride` beyond it in the flat `out`.
    """
    prefer_wide()
    inputs, least = starts.size, splat(floor)
    for position in range(first, last, LANES):
        at = min(position, last - LANES)
        for u in range(0, weights.shape[1], 4):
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


def squashed(values: np.ndarray) -> np.ndarray:
    """v / (1 + |v|), in place."""
    values = np.ascontiguousarray(values)
    team.run_split(_squash, values.size, 0.5, values.reshape(-1))
    return values


@kernel(FAST)
def _squash(first: int, last: int, values: np.ndarray) -> None:
    mine = values[first:last]
    for i in range(mine.size):
        mine[i] /= np.float32(1) + abs(mine[i])


def gathered(matrix: Csr, said: np.ndarray) -> np.ndarray:
    """Each line's sums of messages: half weighed by its entries, and half by their squares."""
    lines = matrix.start.size - 1
    out, by_sender = np.empty((MESSAGES, lines), np.float32), np.ascontiguousarray(said.T)
    each = 5 + 3 * matrix.value.size / max(lines, 1)
    team.run_split(_gather, lines, each, matrix, by_sender, out)
    return out


@kernel(FUSED)
def _gather(first: int, last: int, matrix: Csr, said: np.ndarray, out: np.ndarray) -> None:
    for line in range(first, last):
        a = b = c = d = np.float32(0)
        for k in range(matrix.start[line], matrix.start[line + 1]):
            value, j = matrix.value[k], matrix.indices[k]
            a, b = a + value * said[j, 0], b + value * said[j, 1]
            c, d = c + value * value * said[j, 2], d + value * value * said[j, 3]
        out[0, line], out[1, line], out[2, line], out[3, line] = a, b, c, d
