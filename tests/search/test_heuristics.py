"""Each search finds good solutions, and a seed gives one answer."""

import numpy as np
import pytest
from scipy import optimize

import lef
from benchmarks.models import complement
from lef._families.quadratic.generators import max_cut, qubo
from lef._families.rows.generators import (
    covering,
    knapsack,
    partitioning,
    random_cover,
    sparse_covering,
)
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._model.presolve import oriented
from lef._search.operators.wedelin import wedelin
from lef.kernels.cpu.search.crossover import crossover
from lef.kernels.cpu.search.walk import advance, new_walk
from tests.search.own import solve_alone
from tests.truth import by_highs, enumerated, mixed

FAMILIES = {
    "max-cut": max_cut(200, signed=True),
    "qubo": qubo(150),
    "covering": covering(300, 100, 0.03),
    "partitioning": partitioning(200, 20),
    "knapsack": knapsack(40, 3),
}


def scaled(problem, factor):
    A = None if problem.A is None else factor * problem.A
    rows = factor * problem.C, factor * problem.lower, factor * problem.upper
    return lef.Problem(factor * problem.b, A, *rows, problem.sense)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_seed_gives_one_answer(name):
    first, second = (solve_alone(FAMILIES[name], seed=3) for _ in range(2))
    assert first.feasible and np.array_equal(first.x, second.x)


@pytest.mark.parametrize("name", ["covering", "partitioning", "knapsack"])
@pytest.mark.parametrize("factor", [1e-6, 1, 1e9])
def test_one_pass_is_near_the_optimum_at_any_scale(name, factor):
    result = solve_alone(scaled(FAMILIES[name], factor))
    assert result.feasible
    assert result.objective / factor == pytest.approx(by_highs(FAMILIES[name]), rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_annealing_finds_small_optima(seed):
    for problem in (qubo(17, 1, seed), max_cut(17, 12, seed, signed=True)):
        result = solve_alone(problem, policy=None)
        assert (result.status, result.objective) == ("feasible", enumerated(problem))


def test_annealing_finds_a_planted_cut():
    rng = np.random.default_rng(0)
    side = rng.choice([-1, 1], 1000)
    edges = -max_cut(1000, 8).A.toarray() * -np.outer(side, side)  # +1 across, -1 within
    problem = lef.Problem(edges.sum(axis=1), -edges, sense="max")
    for time_limit in (None, 0.3):
        assert solve_alone(problem, time_limit=time_limit).objective == (edges > 0).sum() / 2


def test_merging_takes_the_better_of_each_part():
    rng, (left, right) = np.random.default_rng(0), (qubo(10, 1, seed) for seed in (0, 1))
    A = np.block([[left.A.toarray(), np.zeros((10, 10))], [np.zeros((10, 10)), right.A.toarray()]])
    problem = lef.Problem(np.concatenate([left.b, right.b]), A, sense="max")
    for x, rival in rng.integers(0, 2, (30, 2, 20), np.uint8):
        halves = (left, slice(10)), (right, slice(10, 20))
        best = sum(max(half.objective(x[at]), half.objective(rival[at])) for half, at in halves)
        crossover(Model.of(problem).program, x, rival)
        assert problem.objective(x) >= best


def test_merging_two_solutions_keeps_the_rows_met():
    problem, rng, gains = random_cover(200, 150, 3), np.random.default_rng(0), 0
    model = Model.of(problem)
    for _ in range(30):
        x, rival = (rng.random((2, 200)) < 0.3).view(np.uint8)
        for point in (x, rival):
            point[problem.C[problem.C @ point == 0].indices] = 1
        better = min(map(problem.objective, (x, rival)))
        crossover(model.program, x, rival)
        assert problem.is_feasible(x) and problem.objective(x) <= better
        gains += problem.objective(x) < better
    assert gains > 20


@pytest.mark.parametrize("name", ["covering", "partitioning"])
def test_wedelins_heuristic_alone_is_near_the_optimum(name):
    problem, rng = FAMILIES[name], np.random.default_rng(0)
    runs = [wedelin(Model.of(problem), 1000, 0.3, rng, Deadline())[0] for _ in range(10)]
    assert min(map(problem.objective, filter(problem.is_feasible, runs))) <= 1.03 * by_highs(
        problem
    )


@pytest.mark.parametrize("paths", [1, 3])
def test_wedelins_heuristic_routes_flows(paths):
    rng, nodes = np.random.default_rng(0), 30
    tails, heads = np.nonzero(np.triu(rng.random((nodes, nodes)) < 0.5, 1))
    C = (np.arange(nodes)[:, None] == tails) * 1.0 - (np.arange(nodes)[:, None] == heads)
    net = paths * (np.eye(nodes)[0] - np.eye(nodes)[-1])
    problem = lef.Problem((heads - tails) * rng.uniform(1, 2, tails.size), None, C, net, net)
    x, _ = wedelin(Model.of(problem), 3000, 0.05, rng, Deadline())
    assert problem.is_feasible(x) and problem.objective(x) <= 1.03 * by_highs(problem)


@pytest.mark.parametrize(
    ("row", "expected"), [([3, 3, 3], True), ([1, 1, -1], True), ([1, 2, 1], False)]
)
def test_rows_that_count_are_recognised(row, expected):
    problem = lef.Problem([1, 2, 3], C=[row], lower=1, upper=3)
    assert Model.of(problem).has_counting_rows == expected


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_the_walk_keeps_true_accounts(noise):
    for seed in range(0, 30, 3):
        problem = mixed(seed, n=25, quadratic=True)
        model = Model.of(problem)
        point = model.point(np.zeros(25, np.uint8))
        advance(model.program, point, new_walk(model.program, noise), 1.0, 50_000, np.uint64(7))
        assert point.activity == pytest.approx(model.rows @ point.x, abs=1e-9)
        assert point.costs.now == problem._sign * (problem.objective(point.x) - problem.offset)
        assert point.costs.best == np.inf or problem.is_feasible(point.best)


def test_wedelins_heuristic_prices_a_row_that_is_just_met():
    """Pricing only the violated rows leaves a cover with flat costs a tenth dearer."""
    problem, rng = sparse_covering(5000, 500, flat=True), np.random.default_rng(0)
    x, _ = wedelin(Model.of(problem), 700, 0.1, rng, Deadline())
    rows = problem.C, problem.lower, problem.upper
    bound = optimize.milp(problem.b, constraints=rows, bounds=(0, 1)).fun
    assert problem.is_feasible(x) and problem.objective(x) < 1.33 * bound


@pytest.mark.parametrize("width", [2, 3])
def test_a_model_and_its_complement_are_searched_alike(width):
    problem = random_cover(400, 1200, width)
    own, other = (Model.of(form) for form in (problem, complement(problem)))
    first, second = (oriented(model).model for model in (own, other))
    assert (first.is_packing, first.is_cover) == (second.is_packing, second.is_cover)
    assert first.is_packing == (width == 2) != first.is_cover
    assert first.cost.tolist() == second.cost.tolist() and (first.rows != second.rows).nnz == 0
    found = [solve_alone(form, None).objective for form in (problem, complement(problem))]
    assert found[0] == pytest.approx(found[1], rel=0.002)
