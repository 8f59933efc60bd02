"""Samples of any depth, as the 8-bit greys and colours that they stand for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lef._errors import InputError

Pixels = NDArray[np.uint8]  # H×W grey or H×W×3 RGB

_OVERSHOOT = 1.5  # floats up to this are taken as [0, 1] data with resampling overshoot


def as_pixels(samples: np.ndarray) -> Pixels:
    """H×W, or with 1 to 4 channels. The second of two, or the fourth, is alpha, over white."""
    if samples.dtype.kind not in "buif":
        raise InputError(f"a picture must hold real numbers, not {samples.dtype}")
    if (
        not samples.size
        or samples.ndim < 2
        or samples.shape[2:] not in ((), (1,), (2,), (3,), (4,))
    ):
        raise InputError(f"a picture must be H×W, H×W×3 or H×W×4, but has shape {samples.shape}")
    channels = np.atleast_3d(samples).shape[2]
    colours = np.atleast_3d(samples)[..., :3] if channels > 2 else np.atleast_3d(samples)[..., 0]
    pixels = in_eight_bits(colours)
    if channels in (2, 4):
        alpha = in_eight_bits(samples[..., -1]) / np.float32(255)
        alpha = alpha[..., None] if channels == 4 else alpha
        pixels = np.rint(alpha * pixels + (1 - alpha) * 255).astype(np.uint8)
    return pixels


def in_eight_bits(samples: np.ndarray) -> Pixels:
    if samples.dtype == np.uint8:
        return samples
    values: Any = samples.astype(np.float64 if samples.dtype.itemsize > 2 else np.float32)
    if not np.isfinite(values).all():
        raise InputError("the picture contains NaN or infinity")
    black, white = _black_and_white(samples, float(values.min()), float(values.max()))
    return np.rint(((values - black) * (255 / (white - black))).clip(0, 255)).astype(np.uint8)


def _black_and_white(samples: np.ndarray, least: float, most: float) -> tuple[float, float]:
    """The values of black and white, guessed from the data since files seldom give the depth."""
    kind, size = samples.dtype.kind, samples.dtype.itemsize
    if kind == "b" or (kind == "f" and 1 - _OVERSHOOT < least <= most <= _OVERSHOOT):
        return 0, 1
    if kind != "f" and size > 1 and most < 2**16:
        whole = samples.astype(np.int32)
        for black in (0, -(2**15)):  # 8 bits, widened
            if 0 <= least - black <= most - black < 2**16 and not ((whole - black) % 257).any():
                return black, black + 2**16 - 1
    if least < 0:
        return least, max(most, least + 1e-9)
    if kind == "f" and (samples % 1).any() and not 128 <= most <= 255:
        return 0, most
    return 0, 2 ** max(int(most).bit_length(), 8) - 1
