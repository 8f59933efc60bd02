"""`lef.milp` beside SciPy's."""

import inspect

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint

import lef

BINARY = {"integrality": 1, "bounds": (0, 1)}


def test_signature():
    def shape(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert shape(lef.milp) == shape(optimize.milp)


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    c, A, x = rng.normal(size=10), rng.integers(-3, 6, (3, 10)), rng.integers(0, 2, 10)
    rows = [LinearConstraint(row, row @ x - 2, row @ x) for row in A]
    forms = [rows, (A, A @ x - 2, A @ x), LinearConstraint(sparse.csr_array(A), ub=A @ x), None]
    arguments = {
        "integrality": np.ones(10),
        "bounds": Bounds(x * (rng.random(10) < 0.2), np.maximum(x, rng.random(10) < 0.8)),
        "constraints": forms[seed % 4],
    }
    ours, theirs = lef.milp(c, **arguments), optimize.milp(c, **arguments)
    assert ours.fun == pytest.approx(theirs.fun) and ours.fun == pytest.approx(c @ ours.x)
    assert set(ours) == set(theirs) and ours.x.dtype == theirs.x.dtype


def test_optimality_is_not_claimed_without_a_proof():
    rng = np.random.default_rng(0)
    A, c = rng.integers(1, 999, (20, 300)), -rng.integers(1, 999, 300)
    result = lef.milp(
        c, **BINARY, constraints=(A, 0, A.sum(axis=1) / 4), options={"time_limit": 0.2}
    )
    assert (result.status, result.success) == (1, False)
    assert result.mip_gap == (result.fun - result.mip_dual_bound) / -result.fun > 0
    assert (A @ result.x <= A.sum(axis=1) / 4).all()


def test_infeasible():
    result = lef.milp([1, 1], **BINARY, constraints=([1, 1], 3, 4))
    assert (result.status, result.success, result.x, result.fun) == (2, False, None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"integrality": [1, 4], "bounds": (0, 1)}, r"x\[1\] is of kind 4"),
        ({"integrality": [0, 2], "bounds": (2, np.inf)}, r"x\[1\] needs an upper bound"),
        ({**BINARY, "options": {"mip_rel_gap": -1}}, "mip_rel_gap"),
        ({"integrality": 1, "bounds": (0, [1, 1, 1])}, "bounds"),
        ({**BINARY, "constraints": ([1, 1, 1], 0, 1)}, "3 columns"),
        ({**BINARY, "constraints": 3}, "constraints"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(lef.InputError, match=message):
        lef.milp([1, 2], **arguments)


@pytest.mark.parametrize(
    "arguments", [{}, {"integrality": 1}, {"integrality": [1, 0], "bounds": (0, 1)}]
)
def test_other_variables_are_scipys(arguments):
    rows = {"constraints": ([[2, 3], [3, 1]], -np.inf, [4.5, 7.5])}
    ours, theirs = (solver([-2, -2.5], **rows, **arguments) for solver in (lef.milp, optimize.milp))
    assert ours.success and ours.x == pytest.approx(theirs.x, abs=1e-5)


def test_the_gap_takes_effect_as_scipy_defines_it():
    rng = np.random.default_rng(0)
    A, c = rng.integers(1, 999, (20, 300)), -rng.integers(1, 999, 300)
    rows, options = (A, 0, A.sum(axis=1) / 4), {"time_limit": 600, "mip_rel_gap": 0.05}
    result = lef.milp(c, **BINARY, constraints=rows, options=options | {"solutions": 2})
    assert result.success and 0 < result.mip_gap <= 0.05
    assert result.mip_gap == abs(result.fun - result.mip_dual_bound) / abs(result.fun)
    assert [each.objective for each in result.solutions] == [result.fun, c @ result.solutions[1].x]


@pytest.mark.parametrize("seed", range(12))
def test_semi_continuous_and_semi_integer_variables(seed):
    rng = np.random.default_rng(seed)
    A, low = rng.integers(1, 9, (3, 8)), rng.integers(1, 5, 8)
    model = {
        "integrality": rng.choice([0, 2, 2, 3], 8),
        "bounds": (low, low + rng.integers(0, 9, 8)),
        "constraints": (A, A @ low * 0.6 + 0.25, A @ low * 1.5),
    }
    c = rng.uniform(-1, 3, 8)
    ours, theirs = lef.milp(c, **model), optimize.milp(c, **model, options={"mip_rel_gap": 0})
    assert ours.status == theirs.status and ours.fun == pytest.approx(theirs.fun, abs=1e-5)
