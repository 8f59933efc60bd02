"""A restricted model agrees with the whole one, for every kind of variable."""

import numpy as np
import pytest
from scipy import optimize

from lef._families.mixed.generators import facility_location
from lef._model.model import Model
from lef._model.presolve import presolved
from lef._model.restriction import hold, restrict
from lef.kernels.cpu.search.propagation import LEAST, fix_in_turn
from tests.mixed.models import random_model
from tests.reference import random_problem


def least_cost(model, low=None, high=None):
    """By SciPy's HiGHS. None if there is no solution."""
    if not model.n:
        return model.offset
    bounds = (model.low, model.high) if low is None else (low, high)
    found = optimize.milp(
        model.cost,
        constraints=(model.rows, model.lower, model.upper) if model.m else None,
        integrality=model.integer,
        bounds=bounds,
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert found.status in (0, 2)
    return None if found.x is None else found.fun + model.offset


@pytest.mark.parametrize("seed", range(10))
def test_what_is_held_agrees_with_the_whole_quadratic_model(seed):
    model, rng = Model.of(random_problem(seed, 30, 3)), np.random.default_rng(seed)
    part = hold(model, rng.permutation(30)[:15], rng.integers(2, size=30))
    assert part.model.n < 25
    for x in rng.integers(0, 2, (200, part.model.n), np.uint8):
        whole = part.lift(x)
        assert part.model.cost_of(x) == pytest.approx(model.cost_of(whole))
        assert part.model.is_feasible(x) == model.is_feasible(whole)
        assert (part.project(whole) == x).all()


def test_restricting_a_mixed_model_keeps_its_optimum():
    outcomes = []
    for seed in range(120):
        model, rng = Model.of(random_model(seed)), np.random.default_rng(seed)
        x, free = model.rounded(rng.uniform(model.low, model.high)), rng.random(model.n) < 0.85
        part = restrict(model, free, x)
        truth = least_cost(model, np.where(free, model.low, x), np.where(free, model.high, x))
        outcomes.append(part and least_cost(part.model))
        assert outcomes[-1] == (truth and pytest.approx(truth, rel=1e-6, abs=1e-4)), seed
    assert 10 < outcomes.count(None) < 100


def test_presolve_shrinks_a_mixed_model():
    problem = facility_location(20)
    closed = Model.of(problem).with_variables(np.arange(8, problem.n))
    smaller = presolved(closed).model
    assert smaller.n < 0.7 * closed.n and not smaller.is_binary
    assert least_cost(smaller) == pytest.approx(least_cost(closed))


@pytest.mark.parametrize("insist", [False, True])
def test_fixing_in_turn_keeps_true_accounts(insist):
    solved = 0
    for seed in range(60):
        model, rng = Model.of(random_model(seed)), np.random.default_rng(seed)
        domain, wanted = model.domain(), model.rounded(rng.uniform(model.low, model.high))
        met = fix_in_turn(model.program, domain, rng.permutation(model.n), wanted, insist)
        rows = model.rows.toarray()
        least = np.minimum(rows * domain.low, rows * domain.high).sum(axis=1)
        assert domain.rows[:, LEAST] == pytest.approx(least, abs=1e-9)
        assert ((model.low <= domain.low) & (domain.high <= model.high)).all()
        if insist:
            assert (domain.low == domain.high).all() and met == model.is_feasible(domain.low), seed
        solved += met
    assert solved > 20
