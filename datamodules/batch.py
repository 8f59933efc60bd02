"""A training batch: a window, with a label for each variable."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lef._arrays import DeviceArray
from lef._policies.features import Features, features_of
from lef._window import Image, Subproblem, Window, converted
from lef.kernels.layout import Csr

# Costs estimate the work of training on an example. One variable or row of a model costs 1.
STEP_COST = 6000  # a step takes examples until their total cost reaches this
ENTRY_COST = 1 / 8  # per nonzero
_PIXEL_COST = 1 / 12  # per pixel


class Batch(NamedTuple):
    window: Window
    label: DeviceArray  # float32
    weight: DeviceArray  # in the loss; zero for a variable that cannot be fixed
    block: DeviceArray  # int32: the block or the round, counted from zero

    @property
    def kind(self) -> str:
        window = self.window
        return "models" if window.model else "images" if window.image else "windows"

    @property
    def cost(self) -> float:
        if (model := self.window.model) is None:
            return _PIXEL_COST * self.label.size
        entries = model.rows.value.size + model.pairs.value.size
        return model.cost.size + model.lower.size + ENTRY_COST * entries

    def converted(self, convert: Callable[[DeviceArray], Any]) -> "Batch":
        return Batch(converted(self.window, convert), *map(convert, self[1:]))


def joined(parts: Sequence[Batch]) -> Batch:
    """Join batches of one kind. Models form one block-diagonal model, and images are stacked."""
    windows = [part.window for part in parts]
    iterates = np.concatenate([window.iterates for window in windows], axis=1)
    signals = np.concatenate([window.signals for window in windows], axis=1)
    models = [window.model for window in windows if window.model]
    images = [window.image for window in windows if window.image]
    image = Image(*map(np.stack, zip(*images, strict=True))) if images else None
    window = Window(iterates, signals, _side_by_side(models) if models else None, image)
    if any(each._features for each in windows):
        features = zip(*map(features_of, windows), strict=True)
        window = replace(window, _features=Features(*map(np.concatenate, features)))
    return Batch(window, *(np.concatenate([part[k] for part in parts]) for k in (1, 2, 3)))


def _side_by_side(models: Sequence[Subproblem]) -> Subproblem:
    cost, binary, pairs, rows, columns, lower, upper, duals = zip(*models, strict=True)
    variables, row_counts = [each.size for each in cost], [each.size for each in lower]
    return Subproblem(
        np.concatenate(cost),
        np.concatenate(binary),
        _block_diagonal(pairs, variables),
        _block_diagonal(rows, variables),
        _block_diagonal(columns, row_counts),
        *map(np.concatenate, (lower, upper, duals)),
    )


def _block_diagonal(matrices: Sequence[Csr], widths: Sequence[int]) -> Csr:
    lengths = np.concatenate([[0], *(np.diff(matrix.start) for matrix in matrices)])
    shifts = np.cumsum([0, *widths[:-1]], dtype=np.uint32)
    indices = [matrix.indices + shift for matrix, shift in zip(matrices, shifts, strict=True)]
    values = np.concatenate([matrix.value for matrix in matrices])
    return Csr(np.cumsum(lengths, dtype=np.uint32), np.concatenate(indices), values)
