"""Attention over each window, one variable per SIMD lane. Batch norms are folded into weights."""

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.jit import FAST, kernel
from lef.kernels.cpu.networks import lanes
from lef.kernels.cpu.networks.lanes import LANES, load, multiply_add, splat, store
from lef.kernels.cpu.networks.layers import LINEAR, RELU, weigh
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import SIGNALS, Encoder

_CHUNK = 2048  # variables whose extremes stay in the first-level cache
_MIN_SCORE = -30.0  # an attention score's floor, relative to the largest; its weight is negligible


def settled(recent: np.ndarray, margin: float) -> np.ndarray:
    """For each column, 0 or 1 if all its values are within `margin` of that, and otherwise ½."""
    out = np.empty(recent.shape[1], np.float32)
    team.run_split(_settle, out.size, len(recent) / 2, recent, np.float32(margin), out)
    return out


def encode(
    iterates: np.ndarray,
    rows: np.ndarray,
    signals: np.ndarray,
    chosen: np.ndarray,
    net: Encoder,
    out: np.ndarray,
) -> None:
    """Write the channels of the `chosen` columns to the rows of `out`.

    `rows` is (nodes, iterates in a node). `signals` may have no rows, and then counts as zero.
    """
    each = (len(rows) * (net.projection.size + net.expansion.size) + net.first.size) / 12
    team.run_split(_encode, chosen.size, each, iterates, rows, signals, chosen, net, out)


def probabilities(state: np.ndarray, head: np.ndarray) -> np.ndarray:
    """A probability for each row of `state`. `head` holds the channels' weights, then the bias."""
    out = np.empty(len(state) + -len(state) % LANES, np.float32)
    team.run_split(_read_out, out.size // LANES, 5 * LANES, state, head, out)
    return out[: len(state)]


@kernel(FAST)
def _read_out(first: int, last: int, state: np.ndarray, head: np.ndarray, out: np.ndarray) -> None:
    prefer_wide()
    for start in range(first * LANES, last * LANES, LANES):
        for node in range(start, min(start + LANES, len(state))):
            logit, own = head[-1], state[node]
            for channel in range(own.size):
                logit += head[channel] * own[channel]
            out[node] = logit
        store(out, start, lanes.sigmoid(load(out, start)))


@kernel(FAST, allocates=True)
def _settle(first: int, last: int, recent: np.ndarray, margin: np.float32, out: np.ndarray) -> None:
    prefer_wide()
    low, high = np.empty(_CHUNK, np.uint8), np.empty(_CHUNK, np.uint8)
    for start in range(first, last, _CHUNK):
        mine = out[start : min(start + _CHUNK, last)]
        low[:], high[:] = 1, 1
        for t in range(len(recent)):
            x = recent[t, start:]
            for i in range(mine.size):
                low[i] &= x[i] < margin
                high[i] &= x[i] > np.float32(1) - margin
        for i in range(mine.size):
            mine[i] = np.float32(0.5) * (np.float32(1) + np.float32(high[i]) - np.float32(low[i]))


@kernel(allocates=True)
def _encode(
    first: int,
    last: int,
    iterates: np.ndarray,
    rows: np.ndarray,
    signals: np.ndarray,
    chosen: np.ndarray,
    net: Encoder,
    out: np.ndarray,
) -> None:
    """Each scratch array has a row per channel, which is flattened from (nodes, LANES)."""
    nodes, width, inner = len(rows), net.embedding.shape[2], net.expansion.shape[2]
    span, most = nodes * LANES, max(3 * width, inner, net.third.shape[1])
    read = np.zeros((rows.shape[1], span), np.float32)
    state, change = np.empty((width, span), np.float32), np.empty((width, span), np.float32)
    wide, other = np.empty((most, span), np.float32), np.empty((most, span), np.float32)
    weights = np.empty(span, np.float32)
    channel, flat = np.empty(most + len(read), np.int64), np.empty(width * nodes, np.int64)
    for k in range(channel.size):
        channel[k] = k * span
    for k in range(flat.size):
        flat[k] = k * LANES
    for start in range(first, last, LANES):
        count = min(LANES, last - start)
        for node in range(nodes):
            at = node * LANES
            for k in range(len(read)):
                x, into = iterates[rows[node, k]], read[k, at:]
                for lane in range(count):
                    into[lane] = x[np.uint64(chosen[start + lane])]
            embedding = net.embedding[node]
            weigh(at, at + LANES, read, channel[: len(read)], embedding, LINEAR, state, 0, span)
        for layer in range(len(net.projection)):
            weigh(0, span, state, channel[:width], net.projection[layer], LINEAR, wide, 0, span)
            _attend(wide, nodes, width, net.heads, weights, other)
            weigh(0, span, other, channel[:width], net.mixing[layer], LINEAR, change, 0, span)
            _skip(state, net.skips[layer, 0], change)
            weigh(0, span, state, channel[:width], net.expansion[layer], RELU, wide, 0, span)
            weigh(0, span, wide, channel[:inner], net.contraction[layer], LINEAR, change, 0, span)
            _skip(state, net.skips[layer, 1], change)
        weigh(0, LANES, state, flat, net.first, RELU, wide, 0, span)
        weigh(0, LANES, wide, channel[: len(net.second) - 1], net.second, RELU, other, 0, span)
        for k in range(SIGNALS):
            for lane in range(count):
                column = np.uint64(chosen[start + lane])
                other[width + k, lane] = signals[k, column] if len(signals) else 0
        weigh(0, LANES, other, channel[: len(net.third) - 1], net.third, RELU, wide, 0, span)
        for lane in range(count):
            into = out[start + lane]
            for k in range(into.size):
                into[k] = wide[k, lane]


@kernel()
def _skip(state: np.ndarray, scale: np.ndarray, change: np.ndarray) -> None:
    prefer_wide()
    span = state.shape[1]
    for channel in range(scale.size):
        for at in range(channel * span, (channel + 1) * span, LANES):
            store(state, at, multiply_add(splat(scale[channel]), load(state, at), load(change, at)))


@kernel()
def _attend(
    projected: np.ndarray, nodes: int, width: int, heads: int, weights: np.ndarray, out: np.ndarray
) -> None:
    """`projected` holds the queries, already scaled, then the keys, then the values."""
    prefer_wide()
    span, size, floor = nodes * LANES, width // heads, splat(_MIN_SCORE)
    for head in range(heads):
        queries = head * size * span
        keys, values = queries + width * span, queries + 2 * width * span
        for query_node in range(0, span, LANES):
            top = splat(-np.inf)
            for node in range(0, span, LANES):
                score = splat(0)
                for k in range(0, size * span, span):
                    query, key = (
                        load(projected, queries + k + query_node),
                        load(projected, keys + k + node),
                    )
                    score = multiply_add(query, key, score)
                store(weights, node, score)
                top = lanes.maximum(top, score)
            total = splat(0)
            for node in range(0, span, LANES):
                weight = lanes.exp(lanes.maximum(lanes.subtract(load(weights, node), top), floor))
                store(weights, node, weight)
                total = lanes.add(total, weight)
            share = lanes.divide(splat(1), total)
            for k in range(0, size * span, span):
                attended = splat(0)
                for node in range(0, span, LANES):
                    attended = multiply_add(
                        load(weights, node), load(projected, values + k + node), attended
                    )
                store(out, queries + k + query_node, lanes.multiply(attended, share))
