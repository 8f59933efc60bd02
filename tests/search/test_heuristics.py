"""Each search finds good solutions, and a seed gives one answer."""

import threading

import numpy as np
import pytest

import lef
from lef._families.quadratic.generators import max_cut, qubo
from lef._families.quadratic.search import merged
from lef._families.rows.generators import covering, knapsack, partitioning
from lef._families.rows.search import RowSearch
from lef._incumbent import Incumbent
from lef._search.model import Model
from lef._search.wedelin import has_counting_rows, wedelin
from lef.kernels.cpu import team
from lef.kernels.cpu.search.walk import advance, new_walk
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
    first, second = (lef.solve(FAMILIES[name], seed=3) for _ in range(2))
    assert first.feasible and np.array_equal(first.x, second.x)


@pytest.mark.parametrize("name", ["covering", "partitioning", "knapsack"])
@pytest.mark.parametrize("factor", [1e-6, 1, 1e9])
def test_one_pass_is_near_the_optimum_at_any_scale(name, factor):
    result = lef.solve(scaled(FAMILIES[name], factor))
    assert result.feasible
    assert result.objective / factor == pytest.approx(by_highs(FAMILIES[name]), rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_annealing_finds_small_optima(seed):
    for problem in (qubo(17, 1, seed), max_cut(17, 12, seed, signed=True)):
        result = lef.solve(problem, policy=None)
        assert (result.status, result.objective) == ("feasible", enumerated(problem))


def test_annealing_finds_a_planted_cut():
    rng = np.random.default_rng(0)
    side = rng.choice([-1, 1], 1000)
    edges = -max_cut(1000, 8).A.toarray() * -np.outer(side, side)  # +1 across, -1 within
    problem = lef.Problem(edges.sum(axis=1), -edges, sense="max")
    for time_limit in (None, 0.3):
        assert lef.solve(problem, time_limit=time_limit).objective == (edges > 0).sum() / 2


def test_merging_takes_the_better_of_each_part():
    rng, (left, right) = np.random.default_rng(0), (qubo(10, 1, seed) for seed in (0, 1))
    A = np.block([[left.A.toarray(), np.zeros((10, 10))], [np.zeros((10, 10)), right.A.toarray()]])
    problem = lef.Problem(np.concatenate([left.b, right.b]), A, sense="max")
    for x, rival in rng.integers(0, 2, (30, 2, 20), np.uint8):
        halves = (left, slice(10)), (right, slice(10, 20))
        best = sum(max(half.objective(x[at]), half.objective(rival[at])) for half, at in halves)
        assert problem.objective(merged(Model.of(problem), x, rival)) >= best


@pytest.mark.parametrize("name", ["covering", "partitioning"])
def test_wedelins_heuristic_alone_is_near_the_optimum(name):
    problem, rng = FAMILIES[name], np.random.default_rng(0)
    runs = [wedelin(Model.of(problem), 1000, 0.3, rng, Incumbent(problem))[0] for _ in range(10)]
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
    x, _ = wedelin(Model.of(problem), 3000, 0.05, rng, Incumbent(problem))
    assert problem.is_feasible(x) and problem.objective(x) <= 1.03 * by_highs(problem)


@pytest.mark.parametrize(
    ("row", "expected"), [([3, 3, 3], True), ([1, 1, -1], True), ([1, 2, 1], False)]
)
def test_rows_that_count_are_recognised(row, expected):
    problem = lef.Problem([1, 2, 3], C=[row], lower=1, upper=3)
    assert has_counting_rows(Model.of(problem)) == expected


@pytest.mark.parametrize("boldness", [0.0, 1.0])
def test_the_walk_keeps_true_accounts(boldness):
    for seed in range(0, 30, 3):
        problem = mixed(seed, n=25, quadratic=True)
        model = Model.of(problem)
        point = model.point(np.zeros(25))
        advance(model.program, point, new_walk(model.program, boldness), 1.0, 50_000, np.uint64(7))
        assert point.activity == pytest.approx(model.rows @ point.x, abs=1e-9)
        assert point.costs.now == problem._sign * (problem.objective(point.x) - problem.offset)
        assert point.costs.best == np.inf or problem.is_feasible(point.best)


def test_a_time_limit_sets_every_core_to_work(monkeypatch):
    threads, improve = set(), RowSearch.improve

    def watched(*arguments):
        threads.add(threading.current_thread())
        improve(*arguments)

    monkeypatch.setattr(team, "cores", lambda: 3)
    monkeypatch.setattr(RowSearch, "improve", watched)
    problem = knapsack(200, 10)
    result = lef.solve(problem, policy=None, polish=False, time_limit=2)
    assert len(threads) == 3 and problem.is_feasible(result.x) and result.stages["search"].gain > 0
