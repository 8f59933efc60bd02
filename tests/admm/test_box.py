"""ADMM on the box against a plain NumPy statement of it, and against HiGHS's relaxations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

import lef
from lef._admm.box import BoxAdmm, BoxPoint
from lef._admm.relaxer import Relaxer
from lef._families import admm_for, family_of
from lef._families.mixed.commitment import Day, Plant, commitment_of, unit_commitment
from lef._families.mixed.generators import facility_location, network_design
from lef._families.rows.generators import covering, knapsack, partitioning
from lef._model.model import Model
from lef._model.presolve import presolved
from lef._model.restriction import hold, within
from lef.kernels.backend import CPU
from lef.kernels.cpu import team
from tests.mixed.models import random_model

PROBLEMS = {
    "covering": covering(400, 300),
    "wide": partitioning(6000, 30),
    "knapsack": knapsack(200, 30),
    "facilities": facility_location(40),
    "network": network_design(300),
    "commitment": unit_commitment(12),
}


def bounded(problem):
    model = Model.of(problem)
    return within(model, model.domain()).model


def relaxed_optimum(model):
    rows, bounds = (model.rows, model.lower, model.upper), (model.low, model.high)
    found = optimize.milp(model.cost, constraints=rows, bounds=bounds)
    return None if found.x is None else found.fun + model.offset


def converged(relaxer, error=1e-5):
    while relaxer.error > error and not relaxer.has_stalled and relaxer.iterations < 30_000:
        relaxer.advance(100)
    return relaxer


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("real", "tolerance"), [(np.float32, 1e-4), (np.float64, 1e-11)])
def test_an_epoch_is_the_reflected_halpern_iteration(seed, real, tolerance):
    model = Model.of(random_model(seed, n=29))
    start, C = BoxPoint.first(model), model.rows.toarray()
    (x0, _, ranges), (y0, _, prices) = start.variables, start.multipliers
    loads = abs(C).T @ prices, abs(C) @ ranges
    tau = 0.995 * ranges / np.where(loads[0] > 0, loads[0], 1) / start.weight
    sigma = 0.995 * prices / np.where(loads[1] > 0, loads[1], 1) * start.weight
    assert np.linalg.norm(sigma[:, None] ** 0.5 * C * tau**0.5, 2) < 1
    x, y = x0, y0
    for k in range(20):
        new_x = np.clip(x - tau * (model.cost + C.T @ y), model.low, model.high)
        aimed = y / sigma + C @ (2 * new_x - x)
        new_y = sigma * (aimed - np.clip(aimed, model.lower, model.upper))
        x = ((k + 1) * (2 * new_x - x) + x0) / (k + 2)
        y = ((k + 1) * (2 * new_y - y) + y0) / (k + 2)
    admm = BoxAdmm(model, start, real=real)
    admm.advance(7), admm.advance(13)
    point = admm.point()
    assert point.values == pytest.approx(new_x, abs=tolerance * abs(new_x).max())
    assert point.duals == pytest.approx(new_y, abs=tolerance * max(abs(new_y).max(), 1e-3))


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_reaches_the_relaxations_optimum_from_below(name):
    model = bounded(PROBLEMS[name])
    relaxer, exact = converged(Relaxer(model)), relaxed_optimum(model)
    assert exact - 1e-4 * abs(exact) <= relaxer.bound <= exact
    assert model.cost_of(relaxer.point.values) == pytest.approx(exact, rel=1e-4)


def test_a_bound_holds_whatever_the_iterations_and_the_bounds():
    finite = 0
    for seed in range(60):
        model = Model.of(random_model(seed))
        if seed % 3 == 1:
            model = replace(model, high=np.where(model.integer, model.high, np.inf))
        relaxer, exact = Relaxer(model), relaxed_optimum(model)
        for _ in range(4):
            relaxer.advance(1 + seed)
            assert exact is None or relaxer.bound <= exact + 1e-9 * abs(exact)
        finite += np.isfinite(relaxer.bound)
    assert 40 <= finite < 60


def test_the_answer_does_not_depend_on_the_threads(monkeypatch):
    model, points = bounded(unit_commitment(60)), []
    for threads in (1, 3):
        monkeypatch.setattr(team, "size_for", lambda _, threads=threads: threads)
        admm = BoxAdmm(model, BoxPoint.first(model))
        admm.advance(70)
        points.append(admm.point())
    assert np.array_equal(points[0].variables, points[1].variables)
    assert np.array_equal(points[0].multipliers, points[1].multipliers)


def test_it_carries_on_in_a_restriction():
    model = bounded(unit_commitment(30))
    point = converged(Relaxer(model)).point
    whole = np.flatnonzero(model.integer & (abs(point.values - point.values.round()) < 1e-6))
    part = hold(model, whole, point.values.round())
    assert part.model.size < 0.6 * model.size
    warm, cold = Relaxer(part.model, start=point.within(part)), Relaxer(part.model)
    assert converged(warm, 1e-3).iterations < converged(cold, 1e-3).iterations / 2
    assert warm.bound == pytest.approx(relaxed_optimum(part.model), rel=1e-3)


def test_units_of_measure_do_not_matter():
    model, rng = bounded(facility_location(40)), np.random.default_rng(0)
    units = np.where(model.integer, 1, 10.0 ** rng.integers(-4, 5, model.n))
    rows = sparse.csr_array(model.rows @ sparse.diags_array(1 / units))
    scaled = replace(
        model, cost=model.cost / units, rows=rows, low=model.low * units, high=model.high * units
    )
    plain, other = (converged(Relaxer(each), 1e-3) for each in (model, scaled))
    assert other.iterations <= 1.5 * plain.iterations
    assert other.bound == pytest.approx(plain.bound, rel=2e-3)


def test_float64_takes_over_where_float32_cannot_resolve_the_answer():
    model = bounded(covering(60, 40))
    far = np.full(model.n, 1e7)  # where float32's numbers lie a whole unit apart
    used = model.rows @ far
    moved = {"low": far, "high": far + 1, "lower": model.lower + used, "upper": model.upper + used}
    model = replace(model.relaxed(), offset=-model.cost @ far + model.offset, **moved)
    relaxer = Relaxer(model)
    relaxer.advance(100)
    assert relaxer.real is np.float32
    assert converged(relaxer).real is np.float64 and not relaxer.has_stalled
    assert model.cost_of(relaxer.point.values) == pytest.approx(relaxed_optimum(model), rel=1e-3)


def test_it_gives_up_on_an_infeasible_model():
    rows = [[1, 1, 0], [0, 1, 1], [1, 0, 1], [1, 1, 1]], [1, 1, 1, 0], [9, 9, 9, 1.4]
    relaxer = converged(Relaxer(Model.of(lef.Problem([1, 2, 3], None, *rows, bounds=(0, 1)))))
    assert relaxer.has_stalled and relaxer.warm_start() is None


@pytest.mark.parametrize("name", ["covering", "facilities"])
def test_the_sphere_takes_over_where_the_box_phase_ended(name):
    problem = PROBLEMS[name]
    model, family = Model.of(problem), family_of(problem)
    start = converged(Relaxer(model)).warm_start()
    schedule = replace(family.schedules["fast"], jitter=0)
    warm, cold = (family.solver(model, schedule, 0, CPU, True, given) for given in (start, None))
    wanted = start.values[warm.free]
    warm, cold = (abs(admm.advance(2).iterates[-1] - wanted).mean() for admm in (warm, cold))
    assert warm < cold / 3


def test_the_published_schedule_has_no_box_phase():
    problem = PROBLEMS["covering"]
    for schedule in ("published", "fast"):
        stages = lef.solve(problem, None, polish=False, schedule=schedule).stages
        assert ("relaxation" in stages) == (schedule == "fast")


def test_a_learned_policy_sees_the_iterates_that_it_learnt_from():
    def remembering(window):
        seen.append(window.iterates.copy())
        return np.full(window.iterates.shape[1], 0.5)

    problem, seen, remembering.threshold = PROBLEMS["covering"], [], 0.9
    assert "relaxation" in lef.solve(problem, remembering).stages
    cold = admm_for(problem, family_of(problem).schedules["fast"]).advance(20)
    assert np.array_equal(seen[0], cold.iterates)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_the_rows_does_not_decide_what_is_bounded(seed):
    """Slow ramps narrow each hour's power again and again, until its capacity does."""
    plant = Plant([10, 400], [5, 900], [1], [7], 10, 10, 10, 10, 1, 1, True, 1, 10)
    model = Model.of(commitment_of(Day([plant] * 3, np.full(48, 50.0), np.zeros(48), [])))
    order = np.random.default_rng(seed).permutation(model.m) if seed else np.arange(model.m)
    model = model.with_rows(order)
    assert np.isfinite(presolved(model).model.high).all()
    assert converged(Relaxer(model)).bound == pytest.approx(relaxed_optimum(model), rel=1e-3)
