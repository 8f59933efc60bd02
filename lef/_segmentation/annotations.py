"""What a user says about a picture: scribbles, or costs of their own."""

import os
from typing import Any

import numpy as np

from lef._arrays import as_floats
from lef._errors import InputError
from lef._io.files import PathLike
from lef._io.images import Pixels, open_image

_MOST_COLOURS = 16  # more than this in a picture of scribbles are soft edges or compression


def user_costs(unary: Any, shape: tuple[int, ...]) -> np.ndarray:
    """K×H×W float64, from an H×W×K array or a .npy file. Infinity forbids a label."""
    if isinstance(unary, str | os.PathLike):
        try:  # mapped, so that a header cannot ask for more memory than the file has bytes
            unary = np.lib.format.open_memmap(unary, "r")
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(f"cannot read {unary} as a .npy array: {error}") from error
    costs = as_floats(unary, "unary")
    if costs.ndim != 3 or costs.shape[:2] != shape or costs.shape[2] < 2:
        wanted = f"({shape[0]}, {shape[1]}, K) with K ≥ 2"
        raise InputError(f"unary has shape {costs.shape}, but the picture needs {wanted}")
    if np.isnan(costs).any():
        raise InputError("unary contains NaN")
    if not np.isfinite(costs.min(axis=2)).all():
        raise InputError("unary needs a finite least cost at every pixel")
    return np.moveaxis(costs, 2, 0)


def user_marks(scribbles: Any, picture: Pixels, labels: int | None) -> np.ndarray:
    """H×W integers: 0 where unmarked, else the label plus one."""
    if isinstance(scribbles, str | os.PathLike):
        return _painted(scribbles, picture, labels)
    marks = np.asarray(scribbles)
    if marks.shape != picture.shape[:2]:
        raise InputError(f"scribbles has shape {marks.shape}, but the picture {picture.shape[:2]}")
    if marks.dtype.kind not in "iu" or marks.min() < 0:
        raise InputError("scribbles must be integers: 0 where unmarked, else the label plus one")
    return marks


def _painted(path: PathLike, picture: Pixels, labels: int | None) -> np.ndarray:
    """Strokes on a transparent layer, a plain canvas or the picture. A colour is a label."""
    layer = np.array(open_image(path).convert("RGBA"))
    if layer.shape[:2] != picture.shape[:2]:
        sizes = [f"{array.shape[1]}×{array.shape[0]}" for array in (layer, picture)]
        raise InputError(f"{path}: the scribbles are {sizes[0]}, but the picture is {sizes[1]}")
    codes, stroke = layer.view("<u4")[..., 0] & 0xFFFFFF, layer[..., 3] >= 128
    if stroke.all():
        changed = np.abs(layer[..., :3].astype(np.int16) - np.atleast_3d(picture)).max(axis=2) > 8
        colours, counts = np.unique(codes, return_counts=True)
        on_canvas = colours.size <= _MOST_COLOURS or changed.mean() > 0.5
        stroke = codes != colours[counts.argmax()] if on_canvas else changed
    colours, counts = np.unique(codes[stroke], return_counts=True)
    if labels is None and colours.size > _MOST_COLOURS:
        raise InputError(
            f"{path}: the strokes have {colours.size} colours; give the number of labels, and "
            "that many of the commonest are used"
        )
    colours = colours[np.argsort(-counts, kind="stable")[:labels]]
    brightness = 299 * (colours & 255) + 587 * (colours >> 8 & 255) + 114 * (colours >> 16)
    marks = np.zeros(codes.shape, np.uint8)
    for label, colour in enumerate(colours[np.argsort(brightness, kind="stable")]):
        marks[stroke & (codes == colour)] = label + 1
    return marks
