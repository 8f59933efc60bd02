"""The network's input features for a model. No feature depends on the problem's size.

The same code serves NumPy's arrays and torch's tensors.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lef._arrays import DeviceArray, array_module, line_sums
from lef._window import Subproblem, Window
from lef.kernels.layout import Csr, as_csr

VARIABLE_FEATURES = 8
ROW_FEATURES = 8

_SLACK = 1e-4  # by which a side must cut into a row's range to count as binding
_TINY = 1e-9
_CELL_LINK = 0.25  # the coefficient between two cells of an image


class Features(NamedTuple):
    variables: DeviceArray
    rows: DeviceArray


def features_of(window: Window) -> Features:
    model = window.model
    assert model is not None
    return window._features or Features(
        variable_features(model, window.signals), row_features(model)
    )


def variable_features(model: Subproblem, signals: DeviceArray) -> DeviceArray:
    """(variables, VARIABLE_FEATURES)."""
    pairs = model.pairs
    field = model.cost + line_sums(pairs, pairs.value) / 2  # cost of x = 1, with neighbours at ½
    coupling = line_sums(pairs, pairs.value**2) ** 0.5 / 2
    columns = (
        *signals,
        _bounded(field, 4),
        field / ((field**2 + coupling**2) ** 0.5 + _TINY),
        _bounded(coupling, 4),
        _count(_lengths(model.columns)),
        _count(_lengths(pairs)),
        2 * _as_floats(model.binary) - 1,
    )
    return array_module(field).stack(columns, 1)


def row_features(model: Subproblem) -> DeviceArray:
    """(rows, ROW_FEATURES). A row whose upper side cannot bind is negated into a ≤ row."""
    rows, xp = model.rows, array_module(model.cost)
    span, length = line_sums(rows, abs(rows.value)) + _TINY, _lengths(rows)
    most = (span + line_sums(rows, rows.value)) / 2
    least = most - span
    is_capped, is_floored = model.upper < most - _SLACK, model.lower > least + _SLACK
    sign = 2 * _as_floats(is_capped) - 1
    room = xp.where(is_capped, model.upper - least, most - model.lower)
    columns = (
        sign,
        _bounded(room, 4) / 2,
        _bounded(span - room, 4) / 2,
        (room / span).clip(-1, 2),
        _as_floats(is_capped & is_floored),
        _bounded(sign * model.duals, 4),
        _count(length),
        span / (length + _TINY),
    )
    return xp.stack(columns, 1)


@lru_cache(maxsize=8)
def cell_grid(images: int, height: int, width: int) -> Csr:
    """The 4-neighbour adjacency matrix of the cells, with one diagonal block per image."""

    def path(nodes: int) -> sparse.sparray:
        return sparse.eye_array(nodes, k=1) + sparse.eye_array(nodes, k=-1)

    grid = sparse.kron(sparse.eye_array(images), sparse.kronsum(path(width), path(height)), "csr")
    grid.eliminate_zeros()
    return as_csr((_CELL_LINK * grid).astype(np.float32))


def _lengths(matrix: Csr) -> DeviceArray:
    return _as_floats(matrix.start[1:] - matrix.start[:-1])


def _count(count: DeviceArray) -> DeviceArray:
    return _bounded(count**0.5 / 2, 3)


def _bounded(value: DeviceArray, limit: float) -> DeviceArray:
    """About `value` where that is small, and never beyond ±`limit`."""
    return value / (1 + abs(value) / limit)


def _as_floats(values: DeviceArray) -> DeviceArray:
    xp = array_module(values)
    return xp.asarray(values, dtype=xp.float32)
