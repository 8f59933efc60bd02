"""A search starts on what a policy leaves free, and a wrong policy rules nothing out."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import lef
from lef._families import search_for
from lef._families.quadratic.generators import qubo, sparse_qubo
from lef._families.rows.generators import covering, partitioning
from lef._fixing import Ranker
from lef._incumbent import Incumbent
from lef._search.base import Guide
from lef._search.narrowing import narrowed
from tests.reference import random_problem
from tests.truth import by_highs


@dataclass
class Told(Ranker):
    """Quite sure of `x`, whatever ADMM does."""

    x: np.ndarray
    threshold: float = 0.9
    iterations: int = 20

    def __call__(self, window):
        doubt = np.random.default_rng(0).uniform(0.001, 0.05, self.x.size)
        return np.abs(self.x - doubt)[window._state.variables].astype(np.float32)


LINEAR = {
    "covering": covering(600, 60, 0.05),
    "partitioning": partitioning(400, 20),
    "auction": lef.auction(300, 30),
}


@pytest.mark.parametrize("seed", range(10))
def test_a_narrowed_problem_agrees_with_the_whole(seed):
    problem, rng = random_problem(seed, 30, 3), np.random.default_rng(seed)
    part = narrowed(problem, rng.permutation(30)[:15], rng.random(15))
    assert part.problem.n < 25
    for x in rng.integers(0, 2, (200, part.problem.n), np.uint8):
        whole = part.expanded(x)
        assert part.problem.objective(x) == pytest.approx(problem.objective(whole))
        assert part.problem.is_feasible(x) == problem.is_feasible(whole)


@pytest.mark.parametrize("name", LINEAR)
def test_a_wrong_policy_costs_time_and_not_the_optimum(name):
    problem = LINEAR[name]
    result = lef.solve(problem, Told(1 - lef.solve(problem, policy=None).x), time_limit=60)
    assert result.fixed > 0.9 * problem.n and result.status == "optimal"
    assert result.objective == pytest.approx(by_highs(problem))


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize("guess", [0, 1])
def test_a_proof_on_a_part_is_never_claimed_for_the_whole(name, guess):
    problem = LINEAR[name]
    result = lef.solve(problem, Told(np.full(problem.n, guess)))
    assert result.feasible
    assert result.status == "feasible" or result.objective == pytest.approx(by_highs(problem))


def test_one_pass_leaves_the_held_variables_alone():
    problem, rng = qubo(500, 0.5), np.random.default_rng(0)  # too dense to be proved, and widened
    belief = np.linspace(0, 0.1, problem.n, dtype=np.float32)
    search = search_for(problem, Guide(np.empty(0), belief, 0.93), Incumbent(problem))
    x = search.polish(np.zeros(problem.n, np.uint8), rng)
    assert x[belief > 0.071].any() and not x[belief < 0.069].any()


def test_a_quadratic_search_widens_past_a_wrong_policy():
    problem = sparse_qubo(500, 8)
    best = lef.solve(problem, policy=None, time_limit=0.5)
    misled = lef.solve(problem, Told(1 - best.x), time_limit=2)
    assert misled.objective == pytest.approx(best.objective, rel=1e-3)


def test_an_infeasible_problem_is_still_proved_so():
    odd = lef.Problem(np.ones(400), C=[[2] * 400], lower=7, upper=7)
    assert lef.solve(odd, Told(np.zeros(400))).status == "infeasible"


def test_a_network_cannot_hold_what_admm_disputes():
    problem, ranker = covering(1000, 100, 0.05), lef.load_policy("all").rankers["rows"]
    last = np.zeros_like(ranker.layers[-1])
    last[-1] = -4  # sure that everything is zero
    stubborn = replace(ranker, layers=(*ranker.layers[:-1], last))
    result = lef.solve(problem, stubborn)
    assert 0.8 * problem.n < result.fixed < problem.n
    assert result.objective < 1.05 * by_highs(problem)
