"""Painted strokes, on a transparent layer, a plain canvas or the picture. A colour is a label."""

import numpy as np
import scipy  # its `ndimage` loads on first use, which spares other pictures the wait
from PIL import Image

from lef._errors import InputError
from lef._io.images import Pixels

_MOST_COLOURS = 16  # any more indicate anti-aliasing or lossy compression
# These four are in 8-bit levels.
_LEAST_ALPHA = 16  # a lower alpha is not a stroke
_NOISE_LEVEL = 8  # a difference from the picture up to this is not a stroke
_LEAST_CORE_CONTRAST = 48  # least difference between a soft stroke's core and its background
_COLOUR_RADIUS = 56  # largest difference between a soft stroke's pixel and its label's colour
_LEAST_EXPLAINED = 0.85  # share of the soft strokes' core pixels that must match a label's colour


def painted(image: Image.Image, picture: Pixels, labels: int | None, name: object) -> np.ndarray:
    """H×W: 0 where unmarked, else the label plus one. The darkest colour is the first label."""
    layer = np.array(image.convert("RGBA"))
    if layer.shape[:2] != picture.shape[:2]:
        sizes = [f"{array.shape[1]}×{array.shape[0]}" for array in (layer, picture)]
        raise InputError(f"{name}: the scribbles are {sizes[0]}, but the picture is {sizes[1]}")
    codes, rgb = layer.view("<u4")[..., 0] & 0xFFFFFF, layer[..., :3].astype(np.int16)
    stroke, strength = _strokes(layer[..., 3], rgb, codes, picture)
    core = stroke & (strength >= 0.85 * scipy.ndimage.maximum_filter(strength, 5))
    colours, which, counts = np.unique(codes[stroke], return_inverse=True, return_counts=True)
    marks = np.zeros(codes.shape, np.uint8)
    if colours.size <= _MOST_COLOURS:
        counts[_are_blends(colours, stroke, which, core, rgb)] = 0
        commonest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)][:labels]
        palette = _channels(colours[commonest])
        members = [stroke & (codes == colour) for colour in colours[commonest]]
    elif labels is None:
        raise InputError(
            f"{name}: the strokes have {colours.size} colours; save them as a PNG with no "
            "smoothing, or give the number of labels"
        )
    else:
        core &= strength >= min(_LEAST_CORE_CONTRAST, 0.5 * strength.max())
        palette, members = _soft_strokes(rgb, core, labels, name)
    for label, k in enumerate(np.argsort(palette @ [299, 587, 114], kind="stable")):
        marks[members[k]] = label + 1
    return marks


def _strokes(
    alpha: np.ndarray, rgb: np.ndarray, codes: np.ndarray, picture: Pixels
) -> tuple[np.ndarray, np.ndarray]:
    """The mask of painted pixels, and how much each pixel differs from its background."""
    if alpha.min() < min(128, 0.5 * alpha.max()) or not alpha.any():
        edge = np.minimum(scipy.ndimage.maximum_filter(alpha, 5) // 2 + 1, 128)
        return alpha >= edge.clip(_LEAST_ALPHA), alpha
    change = abs(rgb - np.atleast_3d(picture)).max(axis=2)
    colours, counts = np.unique(codes, return_counts=True)
    canvas = colours[counts.argmax()]
    from_canvas = abs(rgb - _channels(canvas)).max(axis=2)
    if colours.size <= _MOST_COLOURS or np.median(change) > max(
        np.median(from_canvas), _NOISE_LEVEL
    ):
        return codes != canvas, from_canvas
    return change > _NOISE_LEVEL, change


def _channels(codes: np.ndarray) -> np.ndarray:
    return (codes[..., None] >> np.array([0, 8, 16]) & 255).astype(np.int16)


def _are_blends(
    colours: np.ndarray, stroke: np.ndarray, which: np.ndarray, core: np.ndarray, rgb: np.ndarray
) -> np.ndarray:
    """Which colours are resampling artefacts: they border stronger strokes and fill no area."""
    flat = (
        scipy.ndimage.maximum_filter(rgb, (3, 3, 1)) == scipy.ndimage.minimum_filter(rgb, (3, 3, 1))
    ).all(2)
    own = np.bincount(which, (core | flat)[stroke], colours.size)
    return own < 0.1 * np.bincount(which, minlength=colours.size)


def _soft_strokes(
    rgb: np.ndarray, core: np.ndarray, labels: int, name: object
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Cluster the strokes' colours greedily, densest first. Returns the colours and their masks."""
    left, members = core.copy(), []
    palette: list[np.ndarray] = []
    while len(palette) < labels and left.any():
        seen = rgb[left]
        sample = seen[:: 1 + len(seen) // 500]
        near = abs(sample[:, None] - sample).max(axis=2) <= _COLOUR_RADIUS
        colour = np.median(sample[near[near.sum(axis=1).argmax()]], axis=0)
        distance = abs(rgb - colour.astype(np.int16)).max(axis=2)
        palette.append(colour)
        members.append(left & (distance <= _COLOUR_RADIUS))
        left &= distance > 1.5 * _COLOUR_RADIUS
    apart = not any(
        (scipy.ndimage.binary_dilation(members[i], iterations=2) & members[j]).sum()
        > 0.5 * members[j].sum()
        for j in range(len(members))
        for i in range(j)
    )
    if not apart or left.sum() > (1 - _LEAST_EXPLAINED) * core.sum():
        raise InputError(
            f"{name}: the strokes do not fall into {labels} colours; paint them opaque, and save "
            "them as a PNG at the picture's size"
        )
    return np.reshape(palette, (-1, 3)), members
