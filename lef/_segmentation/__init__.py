"""The segmentation energy of a photograph."""

from numbers import Real
from typing import Any, overload

import numpy as np

from lef._arrays import require_count
from lef._errors import InputError
from lef._families.image.problem import GridProblem, WeightedGrid
from lef._families.labels.problem import LabelProblem
from lef._io.images import Pixels, pixels_of, to_grey
from lef._segmentation.annotations import user_costs, user_links, user_marks, with_box
from lef._segmentation.appearance import colour_links, costs_by_colour
from lef._segmentation.cutout import cutout_energy
from lef.kernels.cpu.image_energy import link

_MEANS = 0.6, 0.2  # mean grey under label 0 and label 1, on a scale from 0 to 1
_SIGMA = 0.1  # standard deviation of the grey under either label
_SMOOTHNESS = 3  # the weight between equal neighbours; the grid's two bits hold no more
_LEVELS = np.arange(256) / 255

MAX_LABELS = 255
MAX_VARIABLES = 150_000_000  # pixels × labels, with more than two labels
# A label that costs this much more than a pixel's cheapest is never optimal, since the pixel's
# links weigh 24 at most.
_PROHIBITIVE = 32.0


@overload
def segmentation(image: Any) -> GridProblem: ...
@overload
def segmentation(
    image: Any,
    *,
    labels: int | None = None,
    colour: bool | None = None,
    scribbles: Any = None,
    unary: Any = None,
    box: Any = None,
    smoothness: float = 1.0,
    links: Any = None,
) -> GridProblem | LabelProblem: ...
def segmentation(
    image: Any,
    *,
    labels: int | None = None,
    colour: bool | None = None,
    scribbles: Any = None,
    unary: Any = None,
    box: Any = None,
    smoothness: float = 1.0,
    links: Any = None,
) -> GridProblem | LabelProblem:
    """The MRF of a path, a PIL image or an array. By default it has two labels, and one means dark.

    With two labels `x.reshape(problem.shape)` is the mask. With more it is K×H×W and one-hot.

    Args:
        labels: K. The default is 2, or as many as `scribbles` or `unary` have.
        colour: whether to look at colour or at grey. The default is grey for two labels with no
            scribbles or costs, and then the two greys are fixed; otherwise colours are learnt.
        scribbles: H×W integers, 0 where unmarked and else the label plus one, or the path of a
            picture with strokes in one colour per label. Marked pixels keep their label.
        unary: H×W×K costs, or the path of a .npy file, in place of those from colours.
        box: (left, top, right, bottom) around an object. All else has label 0, and the object 1.
        smoothness: how much an outline counts. The pixels' costs are divided by it.
        links: H×W×4 weights, or the path of a .npy file, in place of those from contrast: to the
            right, down and left, down, and down and right.
    """
    pixels = pixels_of(image)
    if labels is not None:
        require_count(labels, "labels", 2, MAX_LABELS)
    if not (isinstance(smoothness, Real) and 1e-6 <= float(smoothness) <= 1e6):
        raise InputError(f"smoothness must be from 1e-6 to 1e6, not {smoothness!r}")
    weights = None if links is None else user_links(links, pixels.shape[:2])
    if labels in (None, 2) and not colour and scribbles is unary is box is None:
        plain = _dark_or_light(np.require(to_grey(pixels), requirements=["C", "W"]), smoothness)
        return plain if weights is None else WeightedGrid(plain.unary, weights, plain.offset)

    costs = None if unary is None else user_costs(unary, pixels.shape[:2])
    if costs is not None:
        if labels not in (None, len(costs)):
            raise InputError(f"labels is {labels}, but unary has costs for {len(costs)}")
        labels = len(costs)
    marks = None if scribbles is None else user_marks(scribbles, pixels, labels)
    marks = marks if box is None else with_box(marks, box, pixels.shape[:2])
    labels = _label_count(labels, marks, pixels, learnt=costs is None and box is None)
    if labels > 2 and not (box is links is None):
        raise InputError(f"a box and links of your own need two labels, not {labels}")
    pixels = pixels if colour is None or colour else to_grey(pixels)
    if costs is None and marks is not None and labels == 2:
        difference, contrast = cutout_energy(pixels, marks, smoothness)
        costs = np.stack([(-difference).clip(0), difference.clip(0)])
    else:
        costs = costs_by_colour(pixels, labels, marks) if costs is None else costs
        contrast = colour_links(pixels, _weight_of_contrast(_histogram(pixels)))
    return _potts(costs if smoothness == 1 else costs / smoothness, marks, contrast, weights)


def _dark_or_light(grey: Pixels, smoothness: float) -> GridProblem:
    counts = _histogram(grey)
    zero, one = (
        np.rint((_LEVELS - centre) ** 2 / (2 * _SIGMA**2)) / smoothness for centre in _MEANS
    )
    links = np.zeros(grey.shape, np.uint16)
    link(grey, _weight_of_contrast(counts), links)
    return GridProblem((one - zero).astype(np.float32)[grey], links, float(counts @ zero))


def _potts(
    costs: np.ndarray, marks: np.ndarray | None, links: np.ndarray, weights: np.ndarray | None
) -> GridProblem | LabelProblem:
    """Each pixel's least cost goes into the offset, so that float32 holds the rest."""
    least = costs.min(axis=0)
    most = _PROHIBITIVE if weights is None else 8 * weights.max() + _PROHIBITIVE
    excess = np.empty(costs.shape, np.float32)
    for label, cost in enumerate(costs):
        excess[label] = np.minimum(cost - least, most)
        if marks is not None:
            excess[label, marks > 0] = most * (marks[marks > 0] != label + 1)
    offset = float((least if marks is None else least[marks == 0]).sum(dtype=np.float64))
    if len(costs) > 2:
        return LabelProblem(excess, links, offset)
    difference, offset = excess[1] - excess[0], offset + float(excess[0].sum(dtype=np.float64))
    return (
        GridProblem(difference, links, offset)
        if weights is None
        else WeightedGrid(difference, weights, offset)
    )


def _label_count(labels: int | None, marks: np.ndarray | None, pixels: Pixels, learnt: bool) -> int:
    highest = 0 if marks is None else int(marks.max())
    labels = int(labels or max(highest, 2))
    require_count(labels, "labels", 2, MAX_LABELS)
    if highest > labels:
        raise InputError(f"the scribbles mark {highest} labels, but there are only {labels}")
    if marks is not None and learnt and (marked := np.unique(marks[marks > 0]).size) < labels:
        raise InputError(f"each of {labels} labels needs a scribble, but there are {marked}")
    if labels > 2 and labels * pixels.shape[0] * pixels.shape[1] > MAX_VARIABLES:
        raise InputError(
            f"pixels × labels exceeds the limit of {MAX_VARIABLES:,}; shrink the picture"
        )
    return labels


def _histogram(pixels: Pixels) -> np.ndarray:
    values, counts = pixels.ravel(), np.zeros(256, np.int64)
    for start in range(0, values.size, 1 << 20):  # in chunks, since bincount copies to int64
        counts += np.bincount(values[start : start + (1 << 20)], minlength=256)
    return counts


def _weight_of_contrast(counts: np.ndarray) -> np.ndarray:
    mean = counts @ _LEVELS / counts.sum()
    deviation = np.sqrt(counts @ (_LEVELS - mean) ** 2 / counts.sum())
    return np.rint(_SMOOTHNESS * np.exp(-(_LEVELS**2) / max(deviation, 1e-12))).astype(np.uint16)
