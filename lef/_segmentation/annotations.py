"""What a user says about a picture: scribbles, or costs of their own."""

import os
from typing import Any

import numpy as np
from PIL import Image

from lef._arrays import as_floats
from lef._errors import InputError
from lef._io.images import Pixels, open_image
from lef._segmentation.strokes import painted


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
        return painted(open_image(scribbles), picture, labels, scribbles)
    if isinstance(scribbles, Image.Image) and len(scribbles.getbands()) > 1:
        return painted(scribbles, picture, labels, "scribbles")
    marks = np.asarray(scribbles)
    if marks.shape != picture.shape[:2]:
        raise InputError(f"scribbles has shape {marks.shape}, but the picture {picture.shape[:2]}")
    if marks.dtype.kind not in "iu" or marks.min() < 0:
        raise InputError("scribbles must be integers: 0 where unmarked, else the label plus one")
    return marks
