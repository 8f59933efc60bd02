"""The segmentation energy of a photograph."""

from typing import Any

import numpy as np

from lef._errors import InputError
from lef._grid import GridProblem
from lef._images import Pixels, load_image, to_grey
from lef.kernels.cpu.image_energy import link

_MEANS, _SIGMA = (0.6, 0.2), 0.1  # of the grey under label 0 and label 1
_SMOOTHNESS = 3  # the weight between equal neighbours; the grid's two bits hold no more


def segmentation(image: Any) -> GridProblem:
    """The two-label MRF of a uint8 array or a path. x is the row-major mask, one where dark."""
    grey = np.require(to_grey(_pixels(image)), requirements=["C", "W"])
    levels = np.arange(256) / 255
    counts = np.zeros(256, np.int64)
    for start in range(0, grey.size, 1 << 20):  # bincount widens what it is given eightfold
        counts += np.bincount(grey.ravel()[start : start + (1 << 20)], minlength=256)
    mean = counts @ levels / grey.size
    deviation = np.sqrt(counts @ (levels - mean) ** 2 / grey.size)

    zero, one = (np.rint((levels - centre) ** 2 / (2 * _SIGMA**2)) for centre in _MEANS)
    weights = np.rint(_SMOOTHNESS * np.exp(-(levels**2) / max(deviation, 1e-12)))
    links = np.zeros(grey.shape, np.uint16)
    link(grey, weights.astype(np.uint16), links)
    return GridProblem((one - zero).astype(np.float32)[grey], links, float(counts @ zero))


def _pixels(image: Any) -> Pixels:
    if isinstance(image, str) or hasattr(image, "__fspath__"):
        return load_image(image)
    pixels = np.asarray(image)
    if pixels.dtype != np.uint8:
        raise InputError(f"an image must be a path or a uint8 array, not {pixels.dtype}")
    if not pixels.size or pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)):
        raise InputError(f"an image must be H×W or H×W×3, but has shape {pixels.shape}")
    return pixels
