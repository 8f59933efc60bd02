"""Cut-outs from strokes and boxes, smoothness, and links of the user's own."""

import itertools

import numpy as np
import pytest
from PIL import Image

import lef
from lef._commands import main

ROWS, COLUMNS = np.mgrid[:240, :360]
BALL = np.hypot(ROWS - 120, COLUMNS - 130) < 60
DECOY = np.hypot(ROWS - 50, COLUMNS - 310) < 25


def scene():
    """A striped ball on a noisy gradient, and one of its colours again elsewhere."""
    ground = np.stack([COLUMNS / 3, 150 + 0 * ROWS, 60 + ROWS / 3], axis=2)
    ball = np.where((ROWS // 15 % 2)[..., None], (200, 40, 60), (230, 200, 40))
    picture = np.where((BALL | DECOY)[..., None], ball, ground)
    return (picture + np.random.default_rng(0).normal(0, 9, ground.shape)).clip(0, 255).astype("u1")


def mask_of(problem):
    return lef.solve(problem).x.reshape(problem.shape) > 0


def overlap(mask, truth):
    return (mask & truth).sum() / (mask | truth).sum()


@pytest.mark.parametrize("label", [0, 1])
def test_two_strokes_cut_the_object_out(label):
    marks = np.zeros(BALL.shape, int)
    marks[100:140, 130], marks[220, 20:340] = label + 1, 2 - label
    assert overlap(mask_of(lef.segmentation(scene(), scribbles=marks)) == label, BALL) > 0.98


@pytest.mark.parametrize("convert", [np.copy, lambda a: a / 255, lambda a: a * np.uint16(257)])
def test_a_box_does_too(convert):
    problem = lef.segmentation(convert(scene()), box=(55, 45, 210, 195))
    assert overlap(mask_of(problem), BALL) > 0.98


def test_smoothness_trades_cost_for_outline():
    noise = np.random.default_rng(0).integers(80, 125, (40, 40), np.uint8)
    masks = [mask_of(lef.segmentation(noise, smoothness=s)) for s in (0.01, 0.2, 5)]
    outlines = [np.count_nonzero(np.diff(mask)) for mask in masks]
    assert outlines[0] > outlines[1] > outlines[2] == 0


@pytest.mark.parametrize("seed", range(4))
def test_own_links_are_minimised_exactly(seed):
    rng = np.random.default_rng(seed)
    unary, links = 40 * rng.random((3, 4, 2)), 9 * rng.random((3, 4, 4))

    def energy(labels):
        total = np.take_along_axis(unary, labels[..., None], 2).sum()
        for (i, j), (d, (down, right)) in itertools.product(
            np.ndindex(3, 4), enumerate([(0, 1), (1, -1), (1, 0), (1, 1)])
        ):
            if i + down < 3 and 0 <= j + right < 4 and labels[i, j] != labels[i + down, j + right]:
                total += links[i, j, d]
        return total

    result = lef.solve(lef.segmentation(np.zeros((3, 4)), unary=unary, links=links))
    least = min(energy(np.reshape(x, (3, 4))) for x in itertools.product((0, 1), repeat=12))
    assert result.status == "optimal" and result.objective == pytest.approx(least, rel=1e-6)
    assert energy(result.x.reshape(3, 4).astype(int)) == pytest.approx(least)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"box": (0, 0, 5, 4)}, "some background"),
        ({"box": (3, 1, 2, 3)}, "left, top, right"),
        ({"box": (1, 1, 3)}, "left, top, right"),
        ({"box": (1, 1, 3, 3), "labels": 3}, "two labels"),
        ({"smoothness": 0}, "smoothness"),
        ({"links": np.ones((4, 5))}, "shape"),
        ({"links": -np.ones((4, 5, 4))}, "negative"),
        ({"links": np.ones((4, 5, 4)), "labels": 3}, "two labels"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(lef.InputError, match=message):
        lef.segmentation(np.zeros((4, 5), np.uint8), **options)


def test_the_command_writes_the_object_on_transparency(tmp_path):
    Image.fromarray(scene()).save(photo := tmp_path / "photo.png")
    flags = ["--box", "55", "45", "210", "195", "--cutout", str(tmp_path / "ball.png")]
    assert main(["segment", str(photo), *flags]) == 0
    written = np.array(Image.open(tmp_path / "ball.png"))
    assert overlap(written[..., 3] == 255, BALL) > 0.98
    assert np.array_equal(written[120, 130, :3], scene()[120, 130])
    assert main(["segment", str(photo)]) == 2
