"""A search starts on what a policy leaves free, and a wrong policy rules nothing out."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import lef
from lef._families.mixed.generators import network_design
from lef._families.quadratic.generators import qubo, sparse_qubo
from lef._families.rows.generators import covering, partitioning, sparse_covering
from lef._fixing import Ranker
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._search.engine import OnePass
from lef._search.params import SearchParams
from lef._search.portfolio import search_of
from lef._search.state import Guide, SearchState
from lef.kernels.cpu import team
from tests.search.own import solve_alone, ticking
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


@pytest.mark.parametrize("name", LINEAR)
def test_a_wrong_policy_costs_time_and_not_the_optimum(name):
    problem = LINEAR[name]
    result = solve_alone(problem, Told(1 - solve_alone(problem, policy=None).x), time_limit=60)
    assert result.fixed > 0.9 * problem.n and result.status == "optimal"
    assert result.objective == pytest.approx(by_highs(problem))


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize("guess", [0, 1])
def test_a_proof_on_a_part_is_never_claimed_for_the_whole(name, guess):
    problem = LINEAR[name]
    result = solve_alone(problem, Told(np.full(problem.n, guess)))
    assert result.feasible
    assert result.status == "feasible" or result.objective == pytest.approx(by_highs(problem))


def test_one_pass_leaves_the_fixed_variables_alone():
    problem = qubo(500, 0.5)  # too dense to be proved, and loosened
    belief = np.linspace(0, 0.1, problem.n, dtype=np.float32)
    state = SearchState(Model.of(problem), Deadline())
    state.follow(Guide(state.point, np.empty(0), belief, 0.93))
    state.offer(state.point)
    search = search_of(state, SearchParams())
    OnePass(search, problem.n, SearchParams()).polish()
    assert state.x[belief > 0.071].any() and not state.x[belief < 0.069].any()
    assert list(search.statistics()) == ["fixing"]


@pytest.mark.parametrize(
    "problem", [sparse_covering(20_000, 2000), sparse_qubo(20_000)], ids=["covering", "qubo"]
)
def test_a_useless_policy_costs_a_tenth_of_the_time(problem, monkeypatch):
    monkeypatch.setattr(team, "cores", lambda: 1)
    good = solve_alone(problem, None).x
    result = solve_alone(problem, Told(1 - good), time_limit=1, clock=ticking(5e-4))
    used = sum(stats.seconds for stats in result.operators.values())
    assert 0 < result.operators["fixing"].seconds < min(0.11, used / 3)


@pytest.mark.parametrize("problem", [partitioning(2000, 100), network_design(400)], ids=str)
def test_no_operator_but_fixing_hears_the_policy(problem):
    @dataclass
    class Constant(Ranker):
        probability: float
        threshold: float = 0.9
        iterations: int = 20

        def __call__(self, window):
            return np.full(window.iterates.shape[1], self.probability, np.float32)

    def accounts(probability):
        result = solve_alone(problem, Constant(probability), without=["fixing"])
        return {name: replace(stats, seconds=0) for name, stats in result.operators.items()}

    assert accounts(0.01) == accounts(0.99) != {}


def test_a_quadratic_search_widens_past_a_wrong_policy():
    problem = sparse_qubo(500, 8)
    best = solve_alone(problem, policy=None, time_limit=0.5)
    misled = solve_alone(problem, Told(1 - best.x), time_limit=2)
    assert misled.objective == pytest.approx(best.objective, rel=1e-3)


def test_an_infeasible_problem_is_still_proved_so():
    odd = lef.Problem(np.ones(400), C=[[2] * 400], lower=7, upper=7)
    assert solve_alone(odd, Told(np.zeros(400))).status == "infeasible"


def test_a_network_cannot_hold_what_admm_disputes():
    problem, ranker = covering(1000, 100, 0.05), lef.load_policy("all").rankers["rows"]
    last = np.zeros_like(ranker.layers[-1])
    last[-1] = -4  # sure that everything is zero
    stubborn = replace(ranker, layers=(*ranker.layers[:-1], last))
    result = solve_alone(problem, stubborn)
    assert 0.8 * problem.n < result.fixed < problem.n
    assert result.objective < 1.05 * by_highs(problem)
