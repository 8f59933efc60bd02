"""Each method alone, against enumeration or HiGHS."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

import lef
from lef._families.quadratic.replicas import Population
from lef._families.rows.generators import covering, knapsack, partitioning
from lef._incumbent import Incumbent
from lef._search.annealing import Annealer
from lef._search.clause_weighting import ClauseWeighting, PlateauSearch
from lef._search.conflict_learning import ConflictLearning
from lef._search.diving import Diving
from lef._search.ejection import EjectionChains
from lef._search.model import Model
from lef._search.progress import Progress
from lef._search.relaxation import FirstOrderRelaxation
from lef._search.simplification import simplified
from tests.truth import by_highs, enumerated, mixed


def progress_on(problem, relaxed=False):
    model, rng = Model.of(problem), np.random.default_rng(0)
    progress = Progress(model, np.zeros(model.n, np.uint8), model.cost, Incumbent(problem), rng)
    relaxation = FirstOrderRelaxation(progress)
    while relaxed and not relaxation.ended and relaxation.steps < 4000:
        relaxation()
    return progress


def best_by(method, problem, turns, relaxed=False):
    turn = method(progress := progress_on(problem, relaxed))
    assert getattr(turn, "applies", True)
    for _ in range(turns):
        turn()
    assert problem.is_feasible(progress.x)
    return problem.objective(progress.x)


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
    learning = ConflictLearning(progress := progress_on(problem))
    while not learning.failed:
        learning()
    assert progress.proved
    return problem.objective(progress.x) if progress.cost < np.inf else None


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
        progress := progress_on(lef.Problem(np.zeros(72), C=C, lower=[1] * 9 + [-1] * 288))
    )
    while not learning.failed:
        learning()
    assert progress.proved and progress.cost == np.inf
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
def test_the_first_order_bound_nears_the_relaxations(problem):
    model = (progress := progress_on(problem, relaxed=True)).model
    rows = model.rows, model.lower, model.upper
    exact = optimize.milp(model.cost, constraints=rows, bounds=(0, 1)).fun
    assert exact - 0.005 * abs(exact) <= progress.relaxation.bound <= exact


def test_a_population_finds_the_ground_state_of_a_disguised_magnet():
    rng, side = np.random.default_rng(0), 24
    path = sparse.eye_array(side, k=1)
    links = sparse.coo_array(sparse.kronsum(path, path))
    hidden = rng.choice([-1, 1], side**2)
    links.data = -hidden[links.row] * hidden[links.col] * rng.uniform(0.5, 2, links.nnz)
    W = links + links.T
    problem = lef.Problem(W.sum(axis=1), -W, sense="max")  # `hidden` cuts just the positive links
    annealer = Annealer(Model.of(problem), Incumbent(problem), None, hot=2.0, cold=0.2)
    population = Population(annealer, x := np.zeros(side**2, np.uint8))
    for _ in range(4):
        before = list(map(problem.objective, population.points))
        population.reheat(0.9, 300, rng)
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
    smaller = simplified(problem)
    assert smaller._program.n <= n and smaller._program.C.nnz < packing.C.nnz / 2
    result = lef.solve(problem, time_limit=60)
    assert result.objective == result.bound == problem.objective(result.x) == by_highs(problem)
    assert (
        by_highs(smaller._program) == pytest.approx(result.objective)
        and "presolve" in result.stages
    )
    assert (smaller._decoded(smaller._encoded(result.x)) == result.x).all()
