"""Probing tightens a mixed model's relaxation, and loses no solution."""

import numpy as np
import pytest

import lef
from lef._families.mixed.commitment import unit_commitment
from lef._model.model import Model
from lef._model.presolve import presolved
from lef._search.subsolvers.trust import is_trusted_on
from tests.mixed.models import random_model
from tests.model.test_restriction import least_cost


def switched(seed):
    """Binaries that switch continuous variables off or on, under random rows of either sense."""
    rng, k = np.random.default_rng(seed), 5
    on_at_one = rng.random(k) < 0.5
    links = np.hstack([np.diag(np.where(on_at_one, -9.0, 9.0)), np.eye(k)])
    rows = rng.integers(-4, 5, (7, 2 * k)) * (rng.random((7, 2 * k)) < np.repeat([0.1, 0.4], k))
    sides, capped = rng.uniform(1, 12, 7), rng.random(7) < 0.5
    lower = np.append(np.full(k, -np.inf), np.where(capped, -np.inf, -sides))
    upper = np.append(9.0 * ~on_at_one, np.where(capped, sides, np.inf))
    cost = np.append(rng.uniform(2, 15, k) * np.where(on_at_one, 1, -1), -rng.uniform(1, 4, k))
    kinds = {"integrality": np.arange(2 * k) < k, "bounds": (0, np.repeat([1, np.inf], k))}
    return lef.Problem(cost, None, np.vstack([links, rows]), lower, upper, **kinds)


@pytest.mark.parametrize("make", [switched, random_model])
def test_the_optimum_stays(make):
    for seed in range(60):
        model = Model.of(make(seed))
        optimum, tight = least_cost(model), presolved(model).model
        if optimum is None:
            assert least_cost(tight) is None
        else:
            assert least_cost(tight) == pytest.approx(optimum, rel=1e-6, abs=1e-5)


def test_the_relaxation_never_loosens_and_often_tightens(monkeypatch):
    models = [Model.of(switched(seed)) for seed in range(60)]
    probed = [least_cost(presolved(model).model.relaxed()) for model in models]
    monkeypatch.setattr("lef._model.presolve._PROBING_ROUNDS", 0)
    gains = np.subtract(probed, [least_cost(presolved(model).model.relaxed()) for model in models])
    assert gains.min() > -1e-7 and np.count_nonzero(gains > 0.01) > 10


def test_a_limit_on_what_a_binary_switches_off_takes_that_binary():
    rows = [[-9, 1, 0], [-9, 0, 1], [0, 1, 1]]  # y and z need x, and y + z ≤ 10
    kinds = {"integrality": [1, 0, 0], "bounds": (0, [1, np.inf, np.inf])}
    model = Model.of(lef.Problem([20, -2, -2.5], None, rows, upper=[0, 0, 10], **kinds))
    assert least_cost(model.relaxed()) < -11
    assert least_cost(presolved(model).model.relaxed()) == pytest.approx(least_cost(model))


@pytest.mark.parametrize("seed", range(3))
def test_rounding_error_in_a_side_does_not_cost_the_bounds_of_highs(seed):
    model = Model.of(unit_commitment(10, seed))
    assert is_trusted_on(model) and is_trusted_on(presolved(model).model)
