"""The CVXPY solver under CVXPY's own checks, and beside HiGHS."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests.solver_test_helpers import StandardTestLPs

import lef
from lef.cvxpy import LEF

WITH_DUALS = "lp_0", "lp_1", "lp_2", "lp_5", "lp_6", "lp_bound_attr"


@pytest.mark.parametrize("name", [*WITH_DUALS, "lp_3", "lp_4", *(f"mi_lp_{k}" for k in range(6))])
def test_cvxpys_own_checks(name):
    options = {"duals": False} if name in WITH_DUALS else {}
    getattr(StandardTestLPs, f"test_{name}")(solver=LEF(), **options)


def knapsacks(items, rows, seed=0):
    rng, x = np.random.default_rng(seed), cp.Variable(items, boolean=True)
    A = rng.integers(1, 999, (rows, items))
    gain = rng.integers(1, 999, items) @ x + 7
    return cp.Problem(cp.Maximize(gain), [A @ x <= A.sum(axis=1) / 4])


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_highs(seed):
    rng, whole = np.random.default_rng(seed), cp.Variable((2, 3), integer=True, bounds=[-4, 4])
    real, on = cp.Variable(3), cp.Variable(3, boolean=True)
    cost = cp.norm1(whole[0] + real - rng.normal(0, 3, 3)) + cp.max(whole[1]) + 0.4 * cp.sum(on)
    problem = cp.Problem(cp.Minimize(cost), [cp.abs(real) <= on, cp.sum(whole) == 1])
    best = problem.solve(solver=cp.SCIPY)
    assert problem.solve(solver=LEF()) == pytest.approx(best, abs=1e-5)
    assert problem.status == cp.OPTIMAL and whole.value.sum() == 1


def test_a_solution_without_a_proof_is_called_inaccurate():
    problem = knapsacks(300, 20)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=LEF(), time_limit=0.2)
    assert problem.status == cp.OPTIMAL_INACCURATE and problem.constraints[0].value()
    first = problem.value
    assert problem.solve(solver=LEF(), gap=0.5, warm_start=True) >= first
    assert problem.status == cp.OPTIMAL and "start" in problem.solver_stats.extra_stats.stages


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_target_is_in_the_terms_of_a_maximum():
    best, seen = knapsacks(40, 3).solve(solver=cp.SCIPY), []
    problem = knapsacks(40, 3)
    problem.solve(solver=LEF(time_limit=60, target=best, callback=seen.append))
    assert problem.value == pytest.approx(best) == seen[-1].objective


def test_an_unknown_option():
    with pytest.raises(lef.InputError, match="no option 'mipgap'"):
        knapsacks(5, 1).solve(solver=LEF(), mipgap=0.1)
