"""Each operator alone, against enumeration or HiGHS."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

import lef
from benchmarks.models import cardinality_qubo, complement, cover_with_penalty
from lef._families.mixed.generators import facility_location
from lef._families.rows.generators import covering, knapsack, partitioning, random_cover
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._model.presolve import presolved
from lef._search import neighbourhoods
from lef._search.annealing import Temperatures
from lef._search.operators.clause_weighting import ClauseWeighting, PlateauSearch
from lef._search.operators.completion import Completion
from lef._search.operators.conflict_learning import ConflictLearning
from lef._search.operators.construction import Construction
from lef._search.operators.cover_annealing import CoverAnnealing
from lef._search.operators.diving import Diving
from lef._search.operators.ejection_chains import EjectionChains
from lef._search.operators.feasibility_jump import FeasibilityJump
from lef._search.operators.neighbourhood_search import NeighbourhoodSearch
from lef._search.operators.population import Population
from tests.mixed.models import by_scip, meets
from tests.search.own import state_of
from tests.truth import by_highs, enumerated, mixed


def best_by(kind, problem, steps, relaxed=False, constructed=False):
    state = state_of(problem, relaxed)
    if constructed:
        Construction(state).step()
    operator = kind(state)
    assert operator.share()
    for _ in range(steps):
        operator.step()
    assert problem.is_feasible(state.x)
    return problem.objective(state.x)


def graph(edges, n):
    rows = np.repeat(np.arange(len(edges)), 2), np.ravel(edges)
    C = sparse.csr_array((np.ones(rows[0].size), rows), (len(edges), n))
    return lef.Problem(np.ones(n), C=C, upper=1, sense="max")


def planted(n, size, density, seed=0):
    """A random graph, but for `size` nodes with no edge between them."""
    edges = np.argwhere(np.triu(np.random.default_rng(seed).random((n, n)) < density, 1))
    return graph(edges[edges.min(axis=1) < n - size], n)


def formula(n, count, seed):
    """Random clauses of three literals, with costs."""
    rng = np.random.default_rng(seed)
    C = np.zeros((count, n))
    for row in C:
        row[rng.choice(n, 3, replace=False)] = rng.choice([-1, 1], 3)
    return lef.Problem(rng.integers(-5, 9, n), C=C, lower=1 - (C < 0).sum(axis=1))


def assignment(agents, jobs):
    rng = np.random.default_rng(0)
    weight = rng.integers(1, 101, (agents, jobs))
    C = np.vstack([np.tile(np.eye(jobs), agents), sparse.block_diag(weight[:, None]).toarray()])
    upper = np.append(np.ones(jobs), 0.8 * weight.sum(axis=1) // agents)
    cost = 111 - weight + rng.integers(-10, 11, weight.shape)
    return lef.Problem(cost.ravel(), C=C, lower=[1] * jobs + [0] * agents, upper=upper)


def learned_to_the_end(problem):
    learning = ConflictLearning(state := state_of(problem))
    while not learning.has_ended:
        learning.step()
    assert state.proved
    return problem.objective(state.x) if state.is_solved else None


def test_learning_from_conflicts_proves_what_enumeration_finds():
    for seed in range(60):
        optimum = enumerated(problem := mixed(seed, n=13))
        assert learned_to_the_end(problem) == (optimum and pytest.approx(optimum, rel=1e-12)), seed


def test_learning_from_conflicts_decides_formulas_at_the_threshold():
    outcomes = []
    for seed in range(8):
        problem = formula(50, 215, seed)
        rows = problem.C, problem.lower, problem.upper
        truth = optimize.milp(problem.b, constraints=rows, integrality=1, bounds=(0, 1)).fun
        outcomes.append(learned_to_the_end(problem))
        assert outcomes[-1] == (truth and pytest.approx(truth)), seed
    assert 0 < outcomes.count(None) < 8


def test_learning_survives_forgetting_its_clauses():
    C = np.zeros((9 + 8 * 36, 72))  # nine pigeons and eight holes, by pairs
    C[:9] = np.kron(np.eye(9), np.ones(8))
    pairs = itertools.product(range(8), itertools.combinations(range(9), 2))
    for row, (hole, birds) in zip(C[9:], pairs, strict=True):
        row[8 * np.array(birds) + hole] = -1
    learning = ConflictLearning(
        state := state_of(lef.Problem(np.zeros(72), C=C, lower=[1] * 9 + [-1] * 288))
    )
    while not learning.has_ended:
        learning.step()
    assert state.proved and state.cost == np.inf
    assert learning._learner.state.room > 210_000  # so it has tidied them


@pytest.mark.parametrize(
    "problem",
    [covering(300, 80, 0.04, seed=1), planted(40, 0, 0.2), formula(60, 180, 1)],
    ids=["covering", "independent set", "formula"],
)
def test_clause_weighting_finds_the_optimum(problem):
    assert best_by(ClauseWeighting, problem, 4) == pytest.approx(by_highs(problem))


def test_plateau_search_finds_a_planted_set():
    assert best_by(PlateauSearch, planted(200, 18, 0.5), 1) == 18


def test_ejection_chains_come_near_the_relaxation():
    problem = assignment(8, 160)
    rows = problem.C, problem.lower, problem.upper
    bound = optimize.milp(problem.b, constraints=rows, bounds=(0, 1)).fun
    assert bound <= best_by(EjectionChains, problem, 12, relaxed=True) < 1.005 * bound


def test_diving_comes_near_the_optimum():
    problem = covering(1500, 300, 0.01, seed=2)
    assert best_by(Diving, problem, 60, relaxed=True) < 1.02 * by_highs(problem)


@pytest.mark.parametrize(
    "problem",
    [covering(400, 300), partitioning(6000, 30), knapsack(200, 30), assignment(5, 40)],
    ids=["covering", "wide", "knapsack", "assignment"],
)
def test_the_box_bound_nears_the_relaxations(problem):
    model = (state := state_of(problem, relaxed=True)).model
    rows = model.rows, model.lower, model.upper
    exact = optimize.milp(model.cost, constraints=rows, bounds=(0, 1)).fun
    assert exact - 0.005 * abs(exact) <= state.relaxation.bound <= exact


def test_a_population_finds_the_ground_state_of_a_disguised_magnet():
    rng, side = np.random.default_rng(0), 24
    path = sparse.eye_array(side, k=1)
    links = sparse.coo_array(sparse.kronsum(path, path))
    hidden = rng.choice([-1, 1], side**2)
    links.data = -hidden[links.row] * hidden[links.col] * rng.uniform(0.5, 2, links.nnz)
    W = links + links.T
    problem = lef.Problem(W.sum(axis=1), -W, sense="max")  # `hidden` cuts just the positive links
    population = Population(
        Model.of(problem), Temperatures(2.0, 0.2), x := np.zeros(side**2, np.uint8)
    )
    for _ in range(4):
        before = list(map(problem.objective, population.points))
        population.reheat(0.9, 300, rng, Deadline())
        population.cross(rng)
        assert (
            np.array(list(map(problem.objective, population.points))) >= np.add(before, -1e-9)
        ).all()
    assert problem.objective(population.improved(x)) == pytest.approx(problem.objective(hidden > 0))


def test_presolve_merges_cliques_and_twins_and_keeps_the_optimum():
    rng, n = np.random.default_rng(0), 60
    edges = [(i, j) for i, j in itertools.combinations(range(n), 2) if i // 12 == j // 12]
    packing = graph([*edges, *itertools.product(range(0, 12, 2), range(12, n, 3))], n)
    signs = rng.choice([-1, 1], n)
    C = sparse.block_array(
        [[packing.C, None], [sparse.eye_array(n), sparse.diags_array(signs * 1.0)]]
    )
    lower, upper = (np.append(side, signs > 0) for side in (packing.lower, packing.upper))
    problem = lef.Problem(rng.integers(-5, 20, 2 * n), None, C, lower, upper, "max", offset=3)
    reduction = presolved(Model.of(problem))
    small = reduction.model
    assert small.n <= n and small.rows.nnz < packing.C.nnz / 2
    result = lef.solve(problem, time_limit=60)
    assert result.objective == result.bound == problem.objective(result.x) == by_highs(problem)
    rest = lef.Problem(small.cost, None, small.rows, small.lower, small.upper, offset=small.offset)
    assert 3 - by_highs(rest) == pytest.approx(result.objective) and "presolve" in result.stages
    assert (reduction.lift(reduction.project(result.x)) == result.x).all()


@pytest.mark.parametrize(
    "problem",
    [random_cover(300, 900, 2), complement(random_cover(300, 900, 2)), random_cover(300, 300, 4)],
    ids=["vertex cover", "independent set", "set cover"],
)
def test_cover_annealing_comes_near_the_optimum(problem):
    assert best_by(CoverAnnealing, problem, 10, constructed=True) < 1.005 * by_highs(problem)


@pytest.mark.parametrize(
    "problem",
    [random_cover(2000, 6000, 2), cardinality_qubo(2000), lef.auction(500, 100), knapsack(100)],
    ids=["vertex cover", "cardinality", "auction", "knapsack"],
)
def test_one_construction_gives_a_solution(problem):
    best_by(Construction, problem, 1)


def test_a_construction_passes_over_a_dense_penalty_column():
    problem = cover_with_penalty(2000, 200)
    assert best_by(Construction, problem, 1) < problem.b[-1] / 10


def test_a_search_that_is_not_stuck_takes_only_the_nearest_point_yet():
    state = state_of(lef.Problem(np.ones(4), C=np.eye(4), lower=1))
    near, far = np.array([[1, 1, 1, 0], [1, 0, 0, 0]], np.uint8)
    state.suggest(near)
    state.suggest(far)
    assert np.array_equal(state.take_suggestion(is_stuck=False), near)
    state.suggest(far)
    assert state.take_suggestion(is_stuck=False) is None
    assert np.array_equal(state.take_suggestion(is_stuck=True), far)


def test_jumps_repair_a_mixed_model_and_completion_prices_it_exactly():
    state = state_of(problem := facility_location(30))
    FeasibilityJump(state).step()
    assert meets(problem, state.x)
    Completion(state).step()
    opened = np.flatnonzero(problem.integrality)
    assert problem.objective(state.x) == pytest.approx(
        by_scip(problem.fix(opened, state.x[opened]))
    )


@pytest.mark.parametrize("kind", neighbourhoods.ALL, ids=lambda kind: kind.__name__)
def test_each_neighbourhood_improves_a_mixed_model(kind):
    state = state_of(problem := facility_location(30))
    FeasibilityJump(state).step()
    Completion(state).step()
    first, operator = state.cost, NeighbourhoodSearch(state, kind)
    for _ in range(8):
        operator.step()
    assert meets(problem, state.x) and state.cost < first
