"""Unary costs learnt from the picture's colours, and link weights from its contrast."""

import numpy as np

from lef._families.image.problem import LINKED, packed
from lef._io.images import Pixels

_SAMPLE = 20_000  # pixels that colours are learnt from
_LLOYD_STEPS = 25
_COLOURS_PER_SCRIBBLE = 5  # a scribbled object may have several
_LEAST_VARIANCE = 4.0  # in grey levels squared, for pictures with no more colours than labels
_CHUNK = 1 << 16  # pixels at a time, to bound memory


def costs_by_colour(pixels: Pixels, labels: int, marks: np.ndarray | None) -> np.ndarray:
    """K×H×W float32: ‖colour − the label's nearest mean‖² / 2σ², with σ² the residual variance.

    The means come from k-means on the whole picture, darkest first, or on each label's `marks`.
    """
    colours = pixels.reshape(pixels.shape[0] * pixels.shape[1], -1)
    sample = _sample(colours)
    if marks is None:
        palettes = list(_k_means(sample, labels)[:, None])
    else:
        marked = (colours[marks.ravel() == label + 1] for label in range(labels))
        palettes = [_k_means(_sample(some), _COLOURS_PER_SCRIBBLE) for some in marked]
    residual = _distances(sample, np.concatenate(palettes)).min(axis=0).mean()
    variance = max(float(residual) / colours.shape[1], _LEAST_VARIANCE)
    costs = np.empty((labels, len(colours)), np.float32)
    for start in range(0, len(colours), _CHUNK):
        chunk = colours[start : start + _CHUNK].T.astype(np.float32, order="C")
        for cost, palette in zip(costs, palettes, strict=True):
            cost[start : start + _CHUNK] = _distances(chunk, palette).min(axis=0) / (2 * variance)
    return costs.reshape(labels, *pixels.shape[:2])


def _sample(colours: Pixels) -> np.ndarray:
    """(channels, pixels) float32. Seeded, so that a picture always gives the same problem."""
    if len(colours) > _SAMPLE:
        colours = colours[np.random.default_rng(0).integers(len(colours), size=_SAMPLE)]
    return colours.T.astype(np.float32, order="C")


def _distances(colours: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.array([((colours - mean[:, None]) ** 2).sum(axis=0) for mean in means])


def _k_means(sample: np.ndarray, count: int) -> np.ndarray:
    """Greedy k-means++, then Lloyd's steps. Unlike SciPy's, it allows fewer colours than means."""
    rng, size = np.random.default_rng(0), sample.shape[1]
    means = sample.T[rng.integers(size, size=count)]
    nearest = _distances(sample, means[:1])[0]
    for k in range(1, count):
        if nearest.any():
            weights = nearest.astype(np.float64)
            candidates = sample.T[rng.choice(size, 8, p=weights / weights.sum())]
            after = np.minimum(nearest, _distances(sample, candidates))
            best = after.sum(axis=1).argmin()
            means[k], nearest = candidates[best], after[best]
    for _ in range(_LLOYD_STEPS):
        owner = _distances(sample, means).argmin(axis=0)
        members = np.bincount(owner, minlength=count)
        sums = np.array([np.bincount(owner, channel, count) for channel in sample]).T
        means[members > 0] = sums[members > 0] / members[members > 0, None]
    return means[np.argsort(means.sum(axis=1), kind="stable")]


def colour_links(pixels: Pixels, weight_of_contrast: np.ndarray) -> np.ndarray:
    """Packed weights, where contrast is the largest difference in any channel."""
    channels = np.ascontiguousarray(np.moveaxis(np.atleast_3d(pixels), -1, 0))
    weights = np.zeros((4, *pixels.shape[:2]), np.uint8)
    for weight, (here, there) in zip(weights, LINKED, strict=True):
        a, b = channels[here], channels[there]
        weight[here] = weight_of_contrast[(np.maximum(a, b) - np.minimum(a, b)).max(axis=0)]
    return packed(np.moveaxis(weights, 0, -1))
