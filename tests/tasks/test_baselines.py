from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

import lef
from benchmarks.studies.mrf.baselines import fastest_min_cut
from lef._evaluation import baselines
from lef._evaluation.baselines import mip
from lef._evaluation.baselines.mip import SOLVERS, solve_mip
from lef._tasks.mrf.baselines import linear_relaxation, min_cut, spectral_relaxation


def needs(name):
    return pytest.mark.skipif(not baselines.is_installed(name), reason=f"{name} is not installed")


each_solver = pytest.mark.parametrize("solver", [pytest.param(s, marks=needs(s)) for s in SOLVERS])


def brute_force(problem):
    points = (np.array(x, np.uint8) for x in product((0, 1), repeat=problem.n))
    best = min if problem.sense == "min" else max
    return best(problem.objective(x) for x in points if problem.is_feasible(x))


@needs("min-cut")
@pytest.mark.parametrize("shape", [(3, 4), (1, 1), (1, 7), (6, 1)])
def test_min_cut_is_exact(shape):
    rng = np.random.default_rng(0)
    problem = lef.segmentation(rng.integers(70, 135, shape, np.uint8))
    for cut in (min_cut(problem), min_cut(problem, float), fastest_min_cut(problem)):
        assert cut.objective == brute_force(problem)


@each_solver
def test_solvers_find_the_optimum_of_products_and_fractional_rows(solver):
    rng = np.random.default_rng(1)
    C = np.vstack([rng.random((2, 10)), np.ones(10)])
    bounds = [-np.inf, 2.2, 4], [1.9, np.inf, 4]
    problem = lef.Problem(rng.normal(size=10), rng.normal(size=(10, 10)), C, *bounds, "max", 3.0)
    proves = solver != "Local-MIP"
    answer = solve_mip(solver, problem, time_limit=60 if proves else 1)
    assert (answer.status, answer.feasible) == ("optimal" if proves else "feasible", True)
    assert answer.objective == pytest.approx(brute_force(problem), abs=1e-9)


@each_solver
def test_an_infeasible_problem_has_no_point(solver):
    answer = solve_mip(solver, lef.Problem([1, 1], C=[[2, 2]], lower=1, upper=1), time_limit=2)
    status = "none found" if solver == "Local-MIP" else "infeasible"
    assert (answer.x, answer.feasible, answer.status) == (None, False, status)


@pytest.mark.parametrize(("value", "counts"), [(1 - 3e-7, True), (0.0, False)])
def test_a_mixed_answer_counts_if_its_integers_are_nearly_whole(value, counts, monkeypatch):
    problem = lef.Problem([1, 1], C=[[1, 0]], lower=1, integrality=[1, 0], bounds=(0, 5))
    monkeypatch.setattr(mip, "_point", lambda *_: np.array([value, 0]))
    assert solve_mip("HiGHS", problem, time_limit=5).feasible == counts
    assert not problem.is_feasible([value, 0])


def test_a_missing_solver_is_named_and_not_run(monkeypatch):
    monkeypatch.setattr(baselines, "find_spec", lambda name: None)
    answers = [solve_mip("SCIP", lef.Problem([1]), 1), min_cut(lef.segmentation(np.uint8([[1]])))]
    assert all("not installed" in answer.status and not answer.feasible for answer in answers)


def test_a_point_that_breaks_a_row_is_not_a_solution():
    problem = lef.Problem([1, 1], C=[[1, 1]], upper=1)
    answer = baselines.Answer.checked(problem, np.uint8([1, 1]), 0.0, "optimal")
    assert (answer.feasible, answer.status) == (False, "breaks a row")


def grey_patch():
    return lef.segmentation(np.random.default_rng(2).integers(60, 145, (7, 8), np.uint8))


def test_the_linear_relaxation_rounds_the_minimum_over_the_box():
    problem = grey_patch()
    A, b = problem.A.toarray(), problem.b
    least = minimize(
        lambda x: (x @ A @ x + b @ x, 2 * A @ x + b), b * 0, jac=True, bounds=[(0, 1)] * problem.n
    )
    clear = abs(least.x - 0.5) > 0.01
    assert 0 < (least.x > 0.5).mean() < 1
    assert (linear_relaxation(problem).x == (least.x > 0.5))[clear].all()


def test_the_spectral_relaxation_takes_the_lowest_eigenvector():
    problem = grey_patch()
    border = problem.b[:, None] / np.sqrt(problem.n)
    lowest = np.linalg.eigh(np.block([[problem.A.toarray(), border], [border.T, 0]]))[1][:, 0]
    signs = lowest[:-1] * np.sign(lowest[-1])
    assert (spectral_relaxation(problem).x == (signs > 0))[abs(signs) > 1e-3].all()
