"""What a user says about a picture: scribbles, a box, or costs and links of their own."""

import os
from typing import Any

import numpy as np
from PIL import Image

from lef._arrays import as_floats
from lef._errors import InputError
from lef._io.images import Pixels, as_viewed, open_image
from lef._segmentation.strokes import painted


def user_costs(unary: Any, shape: tuple[int, ...]) -> np.ndarray:
    """K×H×W float64, from an H×W×K array or a .npy file. Infinity forbids a label."""
    costs = _array(unary, "unary")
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
        return painted(open_image(scribbles), picture, labels, scribbles)
    if isinstance(scribbles, Image.Image):
        scribbles = as_viewed(scribbles)
        if len(scribbles.getbands()) > 1:
            return painted(scribbles, picture, labels, "scribbles")
    marks = np.asarray(scribbles)
    if marks.shape != picture.shape[:2]:
        raise InputError(f"scribbles has shape {marks.shape}, but the picture {picture.shape[:2]}")
    if marks.dtype.kind not in "iu" or marks.min() < 0:
        raise InputError("scribbles must be integers: 0 where unmarked, else the label plus one")
    return marks


def user_links(links: Any, shape: tuple[int, ...]) -> np.ndarray:
    weights = _array(links, "links")
    if weights.shape != (*shape, 4):
        raise InputError(f"links has shape {weights.shape}, but the picture needs {(*shape, 4)}")
    if not ((weights >= 0) & (weights < 1e30)).all():
        raise InputError("links must be finite and not negative")
    return weights


def with_box(marks: np.ndarray | None, box: Any, shape: tuple[int, ...]) -> np.ndarray:
    """The marks, with every unmarked pixel outside the box marked as label 0."""
    corners = as_floats(box, "box")
    if corners.shape != (4,) or not (corners[:2] < corners[2:]).all():
        raise InputError("box must be (left, top, right, bottom) in pixels, and not empty")
    left, top, right, bottom = corners.clip(0, shape[::-1] * 2).round().astype(int)
    outside = np.ones(shape, np.uint8)
    outside[top:bottom, left:right] = 0
    marks = outside if marks is None else np.where(marks > 0, marks, outside)
    if outside.all() or not (marks == 1).any():
        raise InputError("the box must hold a part of the picture, and leave some background")
    return marks


def _array(source: Any, name: str) -> np.ndarray:
    if isinstance(source, str | os.PathLike):
        try:  # mapped, so that a header cannot ask for more memory than the file has bytes
            source = np.lib.format.open_memmap(source, "r")
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(f"cannot read {source} as a .npy array: {error}") from error
    return as_floats(source, name)
