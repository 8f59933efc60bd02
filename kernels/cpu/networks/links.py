"""Attention along a model's links. `lef._policies.links` is the same in PyTorch.

A message is one cache line, with one channel per SIMD lane. Nodes go through a whole layer a tile
at a time, so that only messages and the variables' state ever leave the first-level cache.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.jit import inlined, kernel, part
from lef.kernels.cpu.networks import lanes
from lef.kernels.cpu.networks.lanes import LANES, Lanes, load, multiply, multiply_add, splat, store
from lef.kernels.cpu.networks.layers import LINEAR, RELU, aligned, dense
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import HEAD_WIDTH, LARGEST_SCORE, LEAST_SCORE, Csr, Linker, Links

TILE = 32  # nodes
_PREFETCH_DISTANCE = 24  # matrix entries
_IS_VALUE = np.float32(np.arange(LANES) % HEAD_WIDTH > 0)
_IS_SIGNED = _IS_VALUE * np.float32(np.arange(LANES) < HEAD_WIDTH)


class _Messages(NamedTuple):
    to_rows: np.ndarray
    from_rows: np.ndarray
    to_pairs: np.ndarray  # two sets, since one is written while the other is read


class _Scratch(NamedTuple):
    """Each is (threads, TILE, channels)."""

    read: np.ndarray
    hidden: np.ndarray
    said: np.ndarray


def new_state(nodes: int, channels: int) -> np.ndarray:
    """(nodes, channels), padded with zeros to whole tiles."""
    state = aligned(_padded(nodes), channels)
    state[nodes:] = 0
    return state


def add_features(state: np.ndarray, features: np.ndarray, weights: np.ndarray) -> None:
    team.run_split(_add_features, len(state) // TILE, 10 * TILE, state, features, weights)


def attend(state: np.ndarray, links: Links, net: Linker) -> None:
    """Apply the layer `net.depth` times, in place."""
    (n, channels), m = state.shape, _padded(len(links.row_features))
    entries = 2 * links.rows.value.size + links.pairs.value.size
    size = team.size_for(net.depth * (channels * (3 * n + m) + 2 * entries))
    messages = _Messages(
        aligned(n if m else 0, LANES),
        aligned(m, LANES),
        aligned(2, n if links.pairs.value.size else 0, LANES),
    )
    scratch = _Scratch(
        *(aligned(size, TILE, k) for k in (channels + 2 * LANES, 2 * channels, LANES))
    )
    scratch.read[:] = 0
    team.run_in_step(_attend, size, state, links, net, messages, scratch)


def _padded(nodes: int) -> int:
    return nodes + -nodes % TILE


@kernel(allocates=True)
def _add_features(
    first: int, last: int, state: np.ndarray, features: np.ndarray, weights: np.ndarray
) -> None:
    tile = np.zeros((TILE, features.shape[1]), np.float32)
    for start in range(first * TILE, last * TILE, TILE):
        for node in range(min(TILE, len(features) - start)):
            for k in range(tile.shape[1]):
                tile[node, k] = features[start + node, k]
        dense(tile, 0, tile.shape[1], weights, LINEAR, state[start : start + TILE], True)


@kernel()
def _attend(
    rank: int,
    size: int,
    gate: np.ndarray,
    state: np.ndarray,
    links: Links,
    net: Linker,
    messages: _Messages,
    scratch: _Scratch,
) -> None:
    read, hidden, said = scratch.read[rank], scratch.hidden[rank], scratch.said[rank]
    channels, has_rows = state.shape[1], len(messages.from_rows) > 0
    has_pairs = messages.to_pairs.size > 0
    first, last = 0 if has_rows else LANES, LANES + channels + LANES * has_pairs
    variables, rows = _share(links.columns, rank, size), _share(links.rows, rank, size)
    for layer in range(net.depth + 1):
        for start in range(variables[0], variables[1], TILE):
            own = state[start : start + TILE]
            if layer:
                if has_rows:
                    _aggregate(links.columns, start, messages.from_rows, read, 0)
                if has_pairs:
                    _aggregate(
                        links.pairs, start, messages.to_pairs[1 - layer % 2], read, last - LANES
                    )
                _copy(own, read, LANES)
                dense(read, first, last, net.hidden, RELU, hidden, False)
                dense(hidden, 0, 2 * channels, net.update, LINEAR, own, True)
            if has_rows and layer < net.depth:
                _write_messages(own, channels, net.to_rows, said, messages.to_rows[start:])
            if has_pairs and layer < net.depth:
                _write_messages(
                    own, channels, net.to_pairs, said, messages.to_pairs[layer % 2, start:]
                )
        team.wait(gate, size)
        if has_rows and layer < net.depth:
            for start in range(rows[0], rows[1], TILE):
                _update_rows(start, links, net, messages, read, hidden, said)
            team.wait(gate, size)


@part
def _share(matrix: Csr, rank: int, size: int) -> tuple[int, int]:
    """This thread's range of whole tiles, balanced by entries since line lengths differ widely."""
    lines = matrix.start.size - 1
    overhead = 30  # the cost of a node's dense layers, in matrix entries
    total = matrix.value.size + overhead * lines
    first = last = 0
    for start in range(0, lines, TILE):
        before = matrix.start[start] + overhead * start
        first += TILE * (before < total * rank // size)
        last += TILE * (before < total * (rank + 1) // size)
    return first, last


@part
def _update_rows(
    start: int,
    links: Links,
    net: Linker,
    messages: _Messages,
    read: np.ndarray,
    hidden: np.ndarray,
    said: np.ndarray,
) -> None:
    """Aggregate the variables' messages to a tile of rows, and write the rows' messages back."""
    prefer_wide()
    features, stride = links.row_features[start : start + TILE], read.shape[1]
    _aggregate(links.rows, start, messages.to_rows, read, 0)
    for node in range(len(features)):
        store(read, node * stride, multiply(load(read, node * stride), _signed(features[node, 0])))
        for k in range(1, features.shape[1]):
            read[node, LANES - 1 + k] = features[node, k]
    dense(read, 0, len(net.in_row) - 1, net.in_row, RELU, hidden, False)
    answers = messages.from_rows[start:]
    _write_messages(hidden, net.in_row.shape[1], net.from_row, said, answers)
    for node in range(len(features)):
        store(
            answers, node * LANES, multiply(load(answers, node * LANES), _signed(features[node, 0]))
        )


@part
def _write_messages(
    values: np.ndarray, channels: int, weights: np.ndarray, said: np.ndarray, out: np.ndarray
) -> None:
    """Write a tile's messages: each head's values times exp(score), after exp(score) itself."""
    prefer_wide()
    dense(values, 0, channels, weights, LINEAR, said, False)
    is_value = load(_IS_VALUE, 0)
    is_score = lanes.subtract(splat(1), is_value)
    for at in range(0, TILE * LANES, LANES):
        message = load(said, at)
        score = lanes.minimum(lanes.leaders(message), splat(LARGEST_SCORE))
        weight = lanes.exp(lanes.maximum(score, splat(LEAST_SCORE)))
        store(out, at, multiply(weight, multiply_add(message, is_value, is_score)))


@part
def _aggregate(matrix: Csr, start: int, messages: np.ndarray, out: np.ndarray, column: int) -> None:
    """Write the attention-weighted mean of each node's messages to `out`, from `column` on."""
    prefer_wide()
    starts, indices, value = matrix.start[start : start + TILE + 1], matrix.indices, matrix.value
    flips, end = _signed(np.float32(-1)), indices.size - 1
    for node in range(starts.size - 1):
        total = splat(0)
        for k in range(starts[node], starts[node + 1]):
            lanes.prefetch(messages, LANES * indices[np.uint64(min(k + _PREFETCH_DISTANCE, end))])
            entry = splat(value[k])
            weight = lanes.maximum(entry, lanes.subtract(splat(0), multiply(entry, flips)))
            total = multiply_add(weight, load(messages, LANES * indices[k]), total)
        mean = lanes.divide(total, lanes.add(splat(1), lanes.leaders(total)))
        store(out, node * out.shape[1] + column, mean)


@part
def _copy(values: np.ndarray, out: np.ndarray, column: int) -> None:
    prefer_wide()
    for node in range(TILE):
        for k in range(0, values.shape[1], LANES):
            store(out, node * out.shape[1] + column + k, load(values, node * values.shape[1] + k))


@inlined
def _signed(sign: np.float32) -> Lanes:
    """`sign` in the lanes of the first head's values, and one in the others."""
    return multiply_add(load(_IS_SIGNED, 0), splat(sign - np.float32(1)), splat(1))
