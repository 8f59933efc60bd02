"""The energy of an object against its background, from strokes or a box.

As in GrabCut, minimum cuts alternate with refitting the two sides' colour models, here on a small
copy of the picture. The full-size energy leaves only a band around the resulting outline free.
"""

import numpy as np
import scipy  # its `ndimage` loads on first use, which spares other pictures the wait
from PIL import Image

from lef._families.image.problem import LINKED, packed
from lef._io.images import Pixels
from lef._segmentation import mixtures
from lef.kernels.cpu.search.weighted_cut import spread, weighted_cut

_COARSE_PIXELS = 20_000  # approximate size of the small copy
_REFITS = 4  # alternations of colour fit and minimum cut
_BAND = 2  # pixels of the small copy that stay free on each side of the outline
_COARSE_LINK_WEIGHT = 8.0  # relative to the unary costs, in the small copy
_FINE_LINK_WEIGHT = 25.0  # relative to the unary costs, at full size
_LINK_FLOOR = 0.02  # share of the link weight that remains across the strongest edge
_MAX_COLOUR_COST = 10.0  # soft limit on the log-likelihood ratio of a pixel's colour
_MAX_DISTANCE_COST = 3.0  # limit on the cost from the geodesic distances to the strokes
_FLAT_STEP_LENGTH = 0.3  # geodesic length per pixel where there is no contrast
_CERTAIN = 1e6  # stands for an infinite cost or distance
_LINK_LENGTHS = np.array([1, 2**0.5, 1, 2**0.5], np.float32)  # in pixels, by direction
# Brightness and two opponent colours, which count for more since shading moves them less.
_BASIS = np.array([[0.577, 0.577, 0.577], [1.061, -1.061, 0], [0.612, 0.612, -1.224]], np.float32)


def cutout_energy(
    pixels: Pixels, marks: np.ndarray, smoothness: float
) -> tuple[np.ndarray, np.ndarray]:
    """What label 1 costs over label 0, and the packed links. Some pixel has the mark of label 0."""
    scale = max(1, round((marks.size / _COARSE_PIXELS) ** 0.5))
    small = _colours(np.asarray(Image.fromarray(pixels).reduce(scale)))
    seeds, (rows, columns) = np.zeros(small.shape[1:], np.uint8), np.nonzero(marks)
    # The rarer mark is written last, so that downsampling does not erase it.
    for mark in np.argsort(-np.bincount(marks[rows, columns])):
        own = marks[rows, columns] == mark
        seeds[rows[own] // scale, columns[own] // scale] = mark
    distance_costs = _distance_costs(small, seeds)
    mask, sides = _refitted(small, seeds, distance_costs, smoothness)

    def enlarged(array: np.ndarray) -> np.ndarray:
        return array.repeat(scale, 0).repeat(scale, 1)[: len(marks), : marks.shape[1]]

    reach, colours = 2 * _BAND + 1, _colours(pixels)
    band = enlarged(
        scipy.ndimage.maximum_filter(mask, reach) != scipy.ndimage.minimum_filter(mask, reach)
    )
    costs = np.where(enlarged(mask), -_CERTAIN, _CERTAIN).astype(np.float32)
    costs[band] = (
        _colour_costs(sides, mixtures.monomials(colours[:, band])) + enlarged(distance_costs)[band]
    )
    return costs * (3 / _FINE_LINK_WEIGHT), packed(np.rint(3 * _links(colours)))


def _refitted(
    colours: np.ndarray, seeds: np.ndarray, distance_costs: np.ndarray, smoothness: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The mask, and the two sides' mixtures."""
    terms, links = (
        mixtures.monomials(colours.reshape(3, -1)),
        _COARSE_LINK_WEIGHT * smoothness * _links(colours),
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
        costs = _colour_costs(sides, terms).reshape(seeds.shape) + distance_costs
        costs[seeds == 1], costs[seeds == 2] = _CERTAIN * smoothness, -_CERTAIN * smoothness
        guess = scipy.ndimage.gaussian_filter(costs < 0, 3, output=np.float32)
        mask = weighted_cut(costs, links, guess) == 1
        if inner is not None:  # keep only the object's components that contain one of its strokes
            parts, _ = scipy.ndimage.label(mask == inner, np.ones((3, 3)))
            mask = np.isin(parts, parts[seeds == inner + 1]) == inner
        members = [~mask, mask]
    return mask, sides


def _inner_label(seeds: np.ndarray) -> int | None:
    """The object's label: the one with the more compact strokes. None if a label has no strokes."""
    places = [np.argwhere(seeds == mark) for mark in (1, 2)]
    return int(np.argmin([p.var(axis=0).sum() for p in places])) if all(map(len, places)) else None


def _colours(pixels: np.ndarray) -> np.ndarray:
    channels = np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3))
    return np.tensordot(_BASIS, channels.astype(np.float32) - 128, (1, 2))


def _colour_costs(sides: list[np.ndarray], terms: np.ndarray) -> np.ndarray:
    zero, one = (mixtures.log_density(side, terms) for side in sides)
    return _MAX_COLOUR_COST * np.tanh((zero - one) / _MAX_COLOUR_COST)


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
    links = (_LINK_FLOOR * np.isfinite(contrasts) + np.exp(-contrasts / 2)) / _LINK_LENGTHS
    return np.ascontiguousarray(links, np.float32)


def _distance_costs(colours: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """A cost from geodesic distances to the strokes, negative where label 1's are nearer."""
    if not ((seeds == 1).any() and (seeds == 2).any()):
        return np.zeros(seeds.shape, np.float32)
    contrasts = _contrasts(scipy.ndimage.gaussian_filter(colours, (0, 0.7, 0.7)))
    lengths = np.ascontiguousarray(
        np.sqrt(contrasts + (_FLAT_STEP_LENGTH * _LINK_LENGTHS) ** 2)
    ).reshape(-1, 4)
    zero, one = (np.where(seeds == mark, 0, _CERTAIN).astype(np.float32) for mark in (1, 2))
    for distance in (zero, one):
        spread(distance.ravel(), lengths, seeds.shape[1], 2)
    return _MAX_DISTANCE_COST * (one - zero) / (one + zero)
