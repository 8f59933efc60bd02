"""The network that passes messages through a problem's matrices.

It is written once, for any kind of array: the CPU's kernels, a GPU's and torch each supply `Ops`.
Values lie as (channels, variables) or (channels, rows).
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from lef._arrays import DeviceArray
from lef._fixing import Window
from lef._policies.compact import FEATURES, sampled_rows
from lef.kernels.layout import MESSAGES, Sparse

_OWN, _OF_ROW = FEATURES + 4, MESSAGES + 3  # inputs
LAYERS_IN_A_ROUND = 6


class Ops(NamedTuple):
    dense: Callable[[DeviceArray, Any, bool], DeviceArray]  # values, weights, whether to rectify
    gathered: Callable[[Any, DeviceArray], DeviceArray]  # messages, summed along a matrix's lines
    squashed: Callable[[DeviceArray], DeviceArray]  # v / (1 + |v|); may overwrite v
    joined: Callable[[list[DeviceArray]], DeviceArray]


class Graph(NamedTuple):
    """All that the network reads. No figure depends on the problem's size or scale."""

    own: DeviceArray
    W: Any  # None for a linear objective
    field: DeviceArray  # what a one costs over a zero when the neighbours are at ½, in two channels
    pair_scale: DeviceArray
    C: Any  # None without rows
    columns: Any
    bounds: DeviceArray  # lower and upper
    of_row: DeviceArray
    row_scale: DeviceArray  # the first channel carries a share of the row's price,
    column_scale: DeviceArray  # which a variable weighs against its own cost


def shapes(width: int, rounds: int) -> list[tuple[int, int]]:
    """Each layer's inputs and outputs, in the order in which `logits` uses them."""
    speaking = [(width, MESSAGES), (width, MESSAGES), (_OF_ROW, width), (width, MESSAGES)]
    listening = [(width + 2 * MESSAGES, width), (width, width)]
    return [(_OWN, width), *(speaking + listening) * rounds, (width, 4)]


def logits(ops: Ops, layers: Iterable[Any], graph: Graph) -> DeviceArray:
    dense, gathered, squashed, joined = ops
    first, *middle, last = layers
    state = dense(graph.own, first, True)
    silence = 0 * graph.field
    for at in range(0, len(middle), LAYERS_IN_A_ROUND):
        to_pairs, to_rows, in_row, from_row, hear, update = middle[at : at + LAYERS_IN_A_ROUND]
        pairs = rows = silence
        if graph.W is not None:
            said = squashed(dense(state, to_pairs, False))
            pairs = squashed((graph.field + gathered(graph.W, said)) * graph.pair_scale)
        if graph.C is not None:
            load = gathered(graph.C, squashed(dense(state, to_rows, True)))
            heard = squashed(joined([load[:1] - graph.bounds, load[1:], graph.of_row]))
            answer = squashed(dense(dense(heard, in_row, True), from_row, False))
            rows = squashed(gathered(graph.columns, answer * graph.row_scale) * graph.column_scale)
        state = state + dense(dense(joined([state, pairs, rows]), hear, True), update, False)
    return 4 * dense(state, last, False)[0]


def graph_of(ops: Ops, xp: Any, window: Window, s: Sparse) -> Graph:
    window = window._whole or window
    assert window.signals is not None
    one, unit = xp.ones(s.x.size, np.float32), xp.ones(s.z.size, np.float32)
    sums = ops.gathered(s.W, xp.ones((MESSAGES, s.x.size), np.float32))
    field = s.b + s.diagonal + sums[0]
    inverse = 1 / ((field * field + sums[2]) ** 0.5 + 1e-6)
    rows_in, pairs_in, length = (
        (matrix.start[1:] - matrix.start[:-1]).astype(np.float32) ** 0.5 / 3
        for matrix in (s.columns, s.W, s.C)
    )
    iterates = 2 * window.iterates[sampled_rows(len(window.iterates))].clip(-1, 2) - 1
    shape = ops.squashed(xp.stack([field * inverse, s.reach**0.5, rows_in, pairs_in]))
    return Graph(
        xp.nan_to_num(ops.joined([iterates, window.signals, shape])),
        s.W if s.W.value.size else None,
        xp.stack([field, field, 0 * one, 0 * one]),
        xp.stack([inverse, inverse, inverse * inverse, inverse * inverse]),
        s.C if s.z.size else None,
        s.columns,
        xp.stack([s.lower, s.upper]),
        xp.stack([xp.nan_to_num(s.z), length]),
        xp.stack([abs(xp.nan_to_num(s.z)), unit, unit, unit]),
        xp.stack([1 / (s.reach + 1e-3), one, one, one]),
    )
