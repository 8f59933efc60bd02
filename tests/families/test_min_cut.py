"""Our cut against enumeration and PyMaxflow."""

import numpy as np
import pytest

import lef
from lef._policies.rule import BlurRule
from lef._tasks.mrf.baselines import min_cut
from lef.kernels.cpu.search import min_cut as kernel
from tests.reference import blobs, optimum


def cut(problem, probability, threshold, stop=lambda: False):
    image = problem.unary.ravel(), problem.links.ravel(), problem.shape[1]
    return kernel.cut(*image, np.float32(probability), threshold, stop)


@pytest.mark.parametrize("shape", [(1, 1), (1, 14), (14, 1), (2, 7), (7, 2), (4, 5)])
@pytest.mark.parametrize("seed", range(5))
def test_the_free_pixels_get_their_best_labels(shape, seed):
    rng = np.random.default_rng(seed)
    picture, costs = rng.integers(70, 135, shape, np.uint8), rng.uniform(0, 9, (*shape, 2))
    problem = lef.segmentation(picture, unary=costs)
    probability = rng.random(problem.n)
    probability[14:] = probability[14:].round()
    held = np.abs(probability - 0.5) > 0.4
    x = cut(problem, probability, 0.9)
    assert (x[held] == (probability[held] > 0.5)).all()
    assert problem.objective(x) == pytest.approx(optimum(problem.fix(held, x[held])), abs=1e-4)


@pytest.mark.parametrize("patience", [0, 0.3, 1e6])
@pytest.mark.parametrize("rows", [1, 3, 1000])
@pytest.mark.parametrize("fractional", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_any_strips_and_any_guess_give_the_minimum(seed, fractional, rows, patience, monkeypatch):
    pytest.importorskip("maxflow")
    monkeypatch.setattr(kernel, "_NODES", 7)
    monkeypatch.setattr(kernel, "_ROWS", rows)
    monkeypatch.setattr(kernel, "_PATIENCE", patience)
    rng, picture = np.random.default_rng(seed), blobs(seed, 83, 61)
    problem = lef.segmentation(
        picture, unary=rng.uniform(0, 12, (83, 61, 2)) if fractional else None
    )
    best = min_cut(problem)
    for guess in (rng.random(problem.n), best.x, 1 - best.x, np.full(problem.n, np.nan)):
        assert problem.objective(cut(problem, guess, 1)) == pytest.approx(best.objective, rel=1e-7)


def test_a_stopped_cut_gives_no_answer():
    problem = lef.segmentation(blobs(0, 30, 30))
    assert cut(problem, np.full(problem.n, 0.5), 1, stop=lambda: True) is None


def test_only_the_whole_image_is_proved():
    problem = lef.segmentation(blobs(1, 120, 120))
    bold, whole = lef.solve(problem, threshold=0.6), lef.solve(problem, policy=None)
    widened = lef.solve(problem, threshold=0.6, time_limit=60)
    assert (bold.status, whole.status, widened.status) == ("feasible", "optimal", "optimal")
    assert bold.objective > whole.objective == widened.objective


def test_no_policy_can_overrule_a_scribble():
    marks = np.zeros((60, 60), int)
    marks[10, 10], marks[40, 40] = 1, 2
    problem = lef.segmentation(blobs(0, 60, 60), scribbles=marks)
    for guess in (0, 1):
        x = cut(problem, np.full(problem.n, guess), 0.9).reshape(60, 60)
        assert (x[10, 10], x[40, 40]) == (0, 1)


def test_a_rule_gets_the_iterations_that_it_asks_for():
    seen = []

    class Watching(BlurRule):
        def __call__(self, window):
            seen.append(len(window.iterates))
            return super().__call__(window)

    lef.solve(lef.segmentation(blobs(0, 50, 50)), Watching(0.7, iterations=10))
    assert seen == [10]
