"""The energy of an object against its background, from strokes or a box.

A few cuts of a small copy refit the two sides' colours. The energy then leaves only a band around
that outline open, for a cut at full size.
"""

import numpy as np
import scipy  # its `ndimage` loads on first use, which spares other pictures the wait
from PIL import Image

from lef._families.image.problem import LINKED, packed
from lef._io.images import Pixels
from lef._segmentation import mixtures
from lef.kernels.cpu.search.weighted_cut import spread, weighted_cut

_SMALL, _REFITS, _BAND = 20_000, 4, 2  # pixels of the copy; its cuts; its pixels beside the outline
_COARSE, _FINE, _FLOOR = 8.0, 25.0, 0.02  # a link in the copy and in the picture; its least share
_SUREST, _NEARNESS, _FLAT = 10.0, 3.0, 0.3  # the most that colour and distance say; a plain step
_CERTAIN = 1e6
_STEPS = np.array([1, 2**0.5, 1, 2**0.5], np.float32)
# Brightness and two opponent colours, which count for more since shading moves them less.
_BASIS = np.array([[0.577, 0.577, 0.577], [1.061, -1.061, 0], [0.612, 0.612, -1.224]], np.float32)


def cutout_energy(
    pixels: Pixels, marks: np.ndarray, smoothness: float
) -> tuple[np.ndarray, np.ndarray]:
    """What label 1 costs over label 0, and the packed links. Some pixel has the mark of label 0."""
    scale = max(1, round((marks.size / _SMALL) ** 0.5))
    small = _colours(np.asarray(Image.fromarray(pixels).reduce(scale)))
    seeds, (rows, columns) = np.zeros(small.shape[1:], np.uint8), np.nonzero(marks)
    for mark in np.argsort(-np.bincount(marks[rows, columns])):  # the rarer is the likelier lost
        own = marks[rows, columns] == mark
        seeds[rows[own] // scale, columns[own] // scale] = mark
    nearness = _nearness(small, seeds)
    mask, sides = _refitted(small, seeds, nearness, smoothness)

    def enlarged(array: np.ndarray) -> np.ndarray:
        return array.repeat(scale, 0).repeat(scale, 1)[: len(marks), : marks.shape[1]]

    reach, colours = 2 * _BAND + 1, _colours(pixels)
    band = enlarged(
        scipy.ndimage.maximum_filter(mask, reach) != scipy.ndimage.minimum_filter(mask, reach)
    )
    costs = np.where(enlarged(mask), -_CERTAIN, _CERTAIN).astype(np.float32)
    costs[band] = _evidence(sides, mixtures.monomials(colours[:, band])) + enlarged(nearness)[band]
    return costs * (3 / _FINE), packed(np.rint(3 * _links(colours)))


def _refitted(
    colours: np.ndarray, seeds: np.ndarray, nearness: np.ndarray, smoothness: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The mask, and the two sides' mixtures."""
    terms, links = (
        mixtures.monomials(colours.reshape(3, -1)),
        _COARSE * smoothness * _links(colours),
    )
    inner = _inner_label(seeds)
    members = [seeds == 1, seeds == 2 if (seeds == 2).any() else seeds == 0]
    sides = [mixtures.fitted(terms)] * 2  # for a side that has no pixel in the copy
    mask = members[1]
    for _ in range(_REFITS):
        sides = [
            mixtures.fitted(terms[:, own.ravel()]) if own.any() else side
            for own, side in zip(members, sides, strict=True)
        ]
        costs = _evidence(sides, terms).reshape(seeds.shape) + nearness
        costs[seeds == 1], costs[seeds == 2] = _CERTAIN * smoothness, -_CERTAIN * smoothness
        guess = scipy.ndimage.gaussian_filter(costs < 0, 3, output=np.float32)
        mask = weighted_cut(costs, links, guess) == 1
        if inner is not None:  # a look-alike elsewhere is no part of the object
            parts, _ = scipy.ndimage.label(mask == inner, np.ones((3, 3)))
            mask = np.isin(parts, parts[seeds == inner + 1]) == inner
        members = [~mask, mask]
    return mask, sides


def _inner_label(seeds: np.ndarray) -> int | None:
    """The object's, whose strokes lie closer together. None unless both labels have some."""
    places = [np.argwhere(seeds == mark) for mark in (1, 2)]
    return int(np.argmin([p.var(axis=0).sum() for p in places])) if all(map(len, places)) else None


def _colours(pixels: np.ndarray) -> np.ndarray:
    channels = np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3))
    return np.tensordot(_BASIS, channels.astype(np.float32) - 128, (1, 2))


def _evidence(sides: list[np.ndarray], terms: np.ndarray) -> np.ndarray:
    zero, one = (mixtures.log_density(side, terms) for side in sides)
    return _SUREST * np.tanh((zero - one) / _SUREST)


def _contrasts(colours: np.ndarray) -> np.ndarray:
    """H×W×4 squared differences over their mean; infinite across the border."""
    squares = np.full((4, *colours.shape[1:]), np.inf, np.float32)
    total = count = 0.0
    for direction, (here, there) in enumerate(LINKED):
        squares[direction][here] = own = ((colours[here] - colours[there]) ** 2).sum(axis=0)
        total, count = total + float(own.sum()), count + own.size
    return np.moveaxis(squares / np.float32(total / max(count, 1) + 1e-6), 0, -1)


def _links(colours: np.ndarray) -> np.ndarray:
    contrasts = _contrasts(colours)
    links = (_FLOOR * np.isfinite(contrasts) + np.exp(-contrasts / 2)) / _STEPS
    return np.ascontiguousarray(links, np.float32)


def _nearness(colours: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Negative where label 1's strokes are nearer, by paths that are longer across edges."""
    if not ((seeds == 1).any() and (seeds == 2).any()):
        return np.zeros(seeds.shape, np.float32)
    contrasts = _contrasts(scipy.ndimage.gaussian_filter(colours, (0, 0.7, 0.7)))
    lengths = np.ascontiguousarray(np.sqrt(contrasts + (_FLAT * _STEPS) ** 2)).reshape(-1, 4)
    zero, one = (np.where(seeds == mark, 0, _CERTAIN).astype(np.float32) for mark in (1, 2))
    for distance in (zero, one):
        spread(distance.ravel(), lengths, seeds.shape[1], 2)
    return _NEARNESS * (one - zero) / (one + zero)
