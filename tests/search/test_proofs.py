"""A status claims only what is true, and so does each step that a proof rests on."""

import numpy as np
import pytest
from scipy import optimize

import lef
from lef._families.rows.generators import covering, knapsack, partitioning
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._model.restriction import within
from lef._search.subsolvers.tree import SearchTree
from tests.search.own import solve_alone
from tests.truth import by_highs, enumerated, feasible_points, mixed


def reduced(model):
    return within(model, model.domain())


def test_linear_statuses_agree_with_enumeration():
    statuses = []
    for seed in range(90):
        problem = mixed(seed)
        result, optimum = solve_alone(problem, policy=None, time_limit=60), enumerated(problem)
        statuses.append(result.status)
        assert result.status == ("infeasible" if optimum is None else "optimal"), seed
        if optimum is not None:
            assert result.objective == pytest.approx(optimum, rel=1e-12), seed
    assert min(statuses.count("infeasible"), statuses.count("optimal")) >= 5


def test_quadratic_statuses_agree_with_enumeration():
    missed = 0
    for seed in range(1, 30, 3):
        problem = mixed(seed, quadratic=True)
        result, optimum = solve_alone(problem, policy=None), enumerated(problem)
        assert result.status == ("infeasible" if optimum is None else "feasible"), seed
        missed += optimum is not None and result.objective != pytest.approx(optimum)
    assert missed <= 2


@pytest.mark.parametrize("quadratic", [False, True])
def test_tiny_problems_are_settled(quadratic):
    for seed in range(12):
        problem = mixed(seed, n=9, quadratic=quadratic)
        result, optimum = solve_alone(problem, policy=None), enumerated(problem)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert optimum is None or result.objective == pytest.approx(optimum, rel=1e-12)


@pytest.mark.parametrize(
    "problem",
    [
        knapsack(35, 3, seed=1),
        covering(300, 80, 0.04, seed=1),
        partitioning(200, 20, seed=1),
        lef.auction(100, 30, seed=2),
        lef.auction(1000, 15, seed=3),
        lef.Problem([3, 5, 2, 6, -1], C=[[1, 1, 0, 1, 0], [0, 0, 1, 1, 0]], upper=1, sense="max"),
    ],
    ids=["knapsack", "covering", "partitioning", "auction", "crowded auction", "single bids"],
)
def test_proved_optima_agree_with_highs(problem):
    result = solve_alone(problem, policy=None, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(by_highs(problem)))


def pigeons(count, holes):
    C = np.vstack([np.kron(np.eye(count), np.ones(holes)), np.kron(np.ones(count), np.eye(holes))])
    return lef.Problem(np.ones(count * holes), C=C, lower=[1] * count + [0] * holes, upper=1)


def odd_cycle(length):
    C = np.eye(length) + np.roll(np.eye(length), 1, axis=1)
    return lef.Problem(np.ones(length), C=C, lower=1, upper=1)


@pytest.mark.parametrize(
    "problem",
    [
        pigeons(21, 20),
        odd_cycle(101),
        lef.Problem(np.ones(80), C=[[2, 6] * 40], lower=71, upper=71),
    ],
    ids=["by the relaxation", "by branching", "by parity"],
)
@pytest.mark.parametrize("time_limit", [None, 60])
def test_an_infeasible_problem_says_so(problem, time_limit):
    result = solve_alone(problem, policy=None, time_limit=time_limit)
    assert (result.status, result.feasible) == ("infeasible", False)


def test_a_solution_that_was_not_found_is_not_denied():
    rng = np.random.default_rng(0)
    C = rng.integers(0, 1000, (8, 70))  # a market split, far beyond any search
    hidden = C @ rng.integers(0, 2, 70)
    problem = lef.Problem(np.ones(70), C=C, lower=hidden, upper=hidden)
    assert solve_alone(problem, policy=None, time_limit=0.3).status == "unknown"


def test_presolve_keeps_an_optimum_and_adds_no_solution():
    for seed in range(60):
        problem = mixed(seed, n=10)
        reduction, optimum = reduced(Model.of(problem)), enumerated(problem)
        if reduction is None:
            assert optimum is None, seed
            continue
        small = reduction.model
        rest = lef.Problem(small.cost, None, small.rows, small.lower, small.upper)
        points = [reduction.lift(x) for x in feasible_points(rest)]
        assert all(map(problem.is_feasible, points)), seed
        best = {"min": min, "max": max}[problem.sense](map(problem.objective, points), default=None)
        assert best == optimum or best == pytest.approx(optimum, rel=1e-12), seed


@pytest.mark.parametrize(
    "problem",
    [covering(400, 300), partitioning(600, 90), knapsack(200, 30)],
    ids=["covering", "partitioning", "knapsack"],
)
def test_the_root_bound_is_that_of_the_relaxation(problem):
    reduction = reduced(Model.of(problem))
    tree = SearchTree(reduction.model, np.random.default_rng(0))
    while tree.bound == -np.inf and not tree.ended:
        tree.run(np.inf, 100_000, Deadline())
    small = reduction.model
    rows = small.rows, small.lower, small.upper
    relaxation = optimize.milp(small.cost, constraints=rows, bounds=(0, 1)).fun + small.offset
    assert relaxation - 1e-5 * abs(relaxation) <= tree.bound <= relaxation
