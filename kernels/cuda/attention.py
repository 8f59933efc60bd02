"""The paper's network on the device. Each function has a CPU twin of its name."""

from functools import partial

import cupy
import numpy as np

from lef.kernels.cuda.launch import launch
from lef.kernels.cuda.networks import dense
from lef.kernels.layout import Array, Encoder

_VALUES_AT_ONCE = 1 << 23  # in a layer's state: enough to fill a GPU, whatever the problem's size

_launch = partial(launch, "attention")


def settled(recent: Array, margin: float) -> Array:
    out = cupy.empty(recent.shape[1], np.float32)
    _launch("settle", out.size, out.size, len(recent), recent, np.float32(margin), out)
    return out


def score(iterates: Array, rows: np.ndarray, chosen: Array, net: Encoder) -> Array:
    net, out = Encoder(net.heads, *map(cupy.asarray, net[1:])), cupy.empty(chosen.size, np.float32)
    at_once = max(1, _VALUES_AT_ONCE // (len(rows) * net.embedding.shape[2]))
    for first in range(0, chosen.size, at_once):
        part = slice(first, first + at_once)
        out[part] = _scored(iterates, cupy.asarray(rows, np.int64), chosen[part], net)
    return out


def _scored(iterates: Array, rows: Array, chosen: Array, net: Encoder) -> Array:
    count, (nodes, inputs), width = chosen.size, rows.shape, net.embedding.shape[2]
    state, heard = (cupy.empty((width, nodes * count), np.float32) for _ in range(2))
    window = iterates.shape[1], iterates, rows, chosen
    _launch("embed", state.size, count, nodes, inputs, width, *window, net.embedding, state)
    for layer in range(len(net.projection)):
        projected, skips = dense(state, net.projection[layer], False), net.skips[layer][:, :, None]
        _launch("attend", state.size, count, nodes, width, width // net.heads, projected, heard)
        state = skips[0] * state + dense(heard, net.mixing[layer], False)
        inner = dense(state, net.expansion[layer], True)
        state = skips[1] * state + dense(inner, net.contraction[layer], False)
    state = state.reshape(width * nodes, count)
    for weights in (net.first, net.second, net.third):
        state = dense(state, weights, True)
    return 1 / (1 + cupy.exp(-dense(state, net.output, False)[0].clip(-16, 16)))
