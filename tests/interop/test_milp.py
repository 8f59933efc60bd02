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
    assert result.mip_gap == (result.fun - result.mip_dual_bound) / -result.mip_dual_bound > 0
    assert (A @ result.x <= A.sum(axis=1) / 4).all()


def test_infeasible():
    result = lef.milp([1, 1], **BINARY, constraints=([1, 1], 3, 4))
    assert (result.status, result.success, result.x, result.fun) == (2, False, None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"integrality": [1, 3], "bounds": (0, 1)}, r"x\[1\] is semi-integer"),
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
