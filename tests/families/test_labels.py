"""K-label energies against a plain statement of them, brute force and alpha-expansion."""

import itertools

import numpy as np
import pytest
from PIL import Image
from skimage import data

import lef
from benchmarks.studies.mrf.baselines import alpha_expansion
from lef._families import admm_for, family_of
from lef._io.images import resize_to


def potts_energy(image, unary, labels):
    """`labels` is (..., H, W), so that many labellings are scored at once."""
    values, (height, width) = np.atleast_3d(image) / 255, image.shape[:2]
    total = unary[(*np.indices((height, width)), labels)].sum(axis=(-2, -1))
    for p, q in itertools.combinations(np.ndindex(height, width), 2):
        if max(abs(p[0] - q[0]), abs(p[1] - q[1])) == 1:
            weight = round(3 * np.exp(-(np.abs(values[p] - values[q]).max() ** 2) / values.std()))
            total = total + weight * (labels[..., *p] != labels[..., *q])
    return total


def random_case(seed, shape, count):
    rng = np.random.default_rng(seed)
    return rng.integers(0, 256, (*shape, 3), np.uint8), rng.uniform(-4, 8, (*shape, count))


def labels_of(problem, x):
    masks = x.reshape(problem.shape)
    return masks if masks.ndim == 2 else masks.argmax(axis=0)


def blocks(colours):
    """Upright stripes of noisy colours, and their labels."""
    truth = np.arange(len(colours)).repeat(12) * np.ones((30, 1), int)
    noise = np.random.default_rng(0).normal(0, 12, (*truth.shape, 3))
    return (np.array(colours)[truth] + noise).clip(0, 255).astype(np.uint8), truth


@pytest.fixture(scope="module")
def photograph():
    return resize_to(data.astronaut(), 12_000)


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("shape", [(4, 5), (1, 4), (4, 1), (3, 2), (1, 1)])
def test_objective_and_matrices_state_the_potts_energy(shape, count):
    image, unary = random_case(count, shape, count)
    problem = lef.segmentation(image, unary=unary)
    plain = lef.Problem(
        problem.b, problem.A, problem.C, problem.lower, problem.upper, offset=problem.offset
    )
    for labels in np.random.default_rng(1).integers(0, count, (5, *shape)):
        x = labels.ravel() if count == 2 else np.eye(count)[:, labels].ravel()
        expected = pytest.approx(potts_energy(image, unary, labels), abs=1e-4)
        assert problem.objective(x) == expected and plain.objective(x) == expected
        assert problem.is_feasible(x) and plain.is_feasible(x)
        x[0] = 1 - x[0]
        assert problem.is_feasible(x) == plain.is_feasible(x) == (count == 2)


def test_tiny_images_against_brute_force():
    every = np.array(list(itertools.product(range(3), repeat=9))).reshape(-1, 3, 3)
    ours, cuts = [], []
    for seed in range(12):
        image, unary = random_case(seed, (3, 3), 3)
        problem, best = (
            lef.segmentation(image, unary=unary),
            potts_energy(image, unary, every).min(),
        )
        result = lef.solve(problem)
        found = potts_energy(image, unary, labels_of(problem, result.x))
        assert result.feasible and result.objective == pytest.approx(found, abs=1e-4)
        ours.append(found - best)
        cuts.append(problem.objective(alpha_expansion(problem)) - best)
    assert np.median(ours) < 1e-4 and max(ours) < 1.5
    assert np.median(cuts) < 1e-4 and max(cuts) < 1.5


def test_no_expansion_improves_the_baseline():
    image, unary = random_case(0, (3, 4), 4)
    problem = lef.segmentation(image, unary=unary)
    labels = labels_of(problem, alpha_expansion(problem))
    moves = np.array(list(itertools.product((False, True), repeat=12))).reshape(-1, 3, 4)
    for alpha in range(4):
        best = potts_energy(image, unary, np.where(moves, alpha, labels)).min()
        assert best == pytest.approx(potts_energy(image, unary, labels))


@pytest.mark.parametrize("count", [3, 7])
def test_photograph_against_alpha_expansion(photograph, count):
    problem = lef.segmentation(photograph, labels=count)
    reference = problem.objective(alpha_expansion(problem))
    result = lef.solve(problem)
    assert result.feasible and result.fixed > problem.n / 2
    assert result.objective < 1.005 * reference
    assert result.stages["admm"].objective < 1.06 * reference
    assert np.array_equal(result.x, lef.solve(problem).x)
    assert lef.solve(problem, policy=None, polish=False).objective < 1.02 * reference
    assert not {"A", "C"} & set(vars(problem)), "solving should build no matrix"


def test_iterates_keep_each_pixel_summing_to_one(photograph):
    problem = lef.segmentation(photograph, labels=4)
    window = admm_for(problem, family_of(problem).schedules["fast"]).advance(30)
    assert np.abs(window.iterates.reshape(30, 4, -1).sum(axis=1) - 1).max() < 1e-4


@pytest.mark.parametrize("share_of_ones", [0, 0.5, 1])
def test_a_wrong_policy_cannot_break_a_row(photograph, share_of_ones):
    rng = np.random.default_rng(0)

    def policy(window):
        size = window.iterates.shape[1]
        return np.where(rng.random(size) < 0.2, 0.5, rng.random(size) < share_of_ones)

    policy.threshold = 0.9
    problem = lef.segmentation(photograph, labels=3)
    result = lef.solve(problem, policy, polish=False)
    assert result.stages["admm"].feasible
    assert (result.x.reshape(3, -1).sum(axis=0) == 1).all()


def test_time_limit_keeps_the_best(photograph):
    problem, seen = lef.segmentation(photograph, labels=4), []
    result = lef.solve(problem, time_limit=0.3, on_improvement=seen.append)
    assert result.feasible and result.objective == min(seen) == problem.objective(result.x)


@pytest.mark.parametrize("count", [2, 3])
def test_colours_of_one_grey_are_told_apart(count):
    image, truth = blocks([(200, 62, 40), (40, 143, 90), (110, 80, 215)][:count])
    problem = lef.segmentation(image, labels=count, colour=True)
    found = labels_of(problem, lef.solve(problem).x)
    assert len(set(zip(found.flat, truth.flat, strict=True))) == np.unique(found).size == count


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (6, 7)])
def test_constant_image(shape):
    result = lef.solve(lef.segmentation(np.full(shape, 9, np.uint8), labels=4))
    assert result.feasible and result.objective == 0


@pytest.mark.parametrize("meant", [(0, 1, 0, 1), (2, 1, 0, 1)])
@pytest.mark.parametrize("form", ["array", "layer", "canvas", "picture"])
def test_scribbles_teach_colours(tmp_path, form, meant):
    image, stripe = blocks([(200, 60, 40), (40, 140, 90), (110, 80, 215), (200, 200, 60)])
    truth, stroke = np.array(meant)[stripe], np.zeros(stripe.shape, bool)
    stroke[4:20, 6::12] = True
    scribbles = np.where(stroke, truth + 1, 0)
    if form != "array":
        inks = np.array([(0, 0, 90, 255), (255, 0, 0, 255), (255, 255, 255, 255)])
        under = {"layer": 0, "canvas": (9, 9, 9, 255), "picture": np.insert(image, 3, 255, axis=2)}
        painted = np.where(stroke[..., None], inks[truth], under[form]).astype(np.uint8)
        Image.fromarray(painted).save(scribbles := tmp_path / "strokes.png")
    problem = lef.segmentation(image, scribbles=scribbles)
    assert np.array_equal(labels_of(problem, lef.solve(problem).x), truth)


@pytest.mark.parametrize("count", [2, 3])
def test_scribbles_and_infinite_costs_are_obeyed(tmp_path, count):
    image, unary = np.zeros((9, 9), np.uint8), np.zeros((9, 9, count))
    unary[..., 1:], unary[2, 2] = 1e12, [np.inf, 5, 7][:count]
    np.save(tmp_path / "costs.npy", unary)
    marks = np.zeros((9, 9), int)
    marks[6, 6] = count
    problem = lef.segmentation(image, unary=tmp_path / "costs.npy", scribbles=marks)
    result, expected = lef.solve(problem), np.zeros((9, 9))
    expected[2, 2], expected[6, 6] = 1, count - 1
    assert np.array_equal(labels_of(problem, result.x), expected)
    assert result.objective == 5 + 2 * 24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": 1}, "from 2 to 255"),
        ({"labels": 2.5}, "integer"),
        ({"unary": np.zeros((3, 4, 5))}, "shape"),
        ({"unary": np.full((4, 5, 3), np.nan)}, "NaN"),
        ({"unary": np.full((4, 5, 3), np.inf)}, "finite"),
        ({"unary": np.zeros((4, 5, 3)), "labels": 4}, "costs for 3"),
        ({"unary": __file__}, "npy"),
        ({"scribbles": np.ones((5, 4), int)}, "shape"),
        ({"scribbles": np.ones((4, 5))}, "integers"),
        ({"scribbles": np.ones((4, 5), int)}, "needs a scribble"),
        ({"scribbles": np.arange(20).reshape(4, 5), "labels": 3}, "only 3"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(lef.InputError, match=message):
        lef.segmentation(np.zeros((4, 5), np.uint8), **options)


def test_too_many_variables():
    with pytest.raises(lef.InputError, match="limit"):
        lef.segmentation(np.zeros((1000, 1000), np.uint8), labels=200)
