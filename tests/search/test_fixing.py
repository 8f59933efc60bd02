"""A search starts on what a policy leaves free, and a wrong policy rules nothing out."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import lef
from lef._families.quadratic.generators import qubo, sparse_qubo
from lef._families.rows.generators import covering, partitioning, sparse_covering
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._search.engine import OnePass
from lef._search.params import SearchParams
from lef._search.portfolio import search_of
from lef._search.state import Guide, SearchState
from lef._stages.model import ModelStages
from lef.kernels.cpu import team
from tests.search.own import solve_alone, ticking
from tests.truth import by_highs


@dataclass
class Told:
    """Quite sure of `x`, whatever ADMM does."""

    x: np.ndarray
    threshold: float = 0.9
    reads, share = ("model",), 1.0

    def __call__(self, window):
        doubt = np.random.default_rng(0).uniform(0.001, 0.05, self.x.size)
        return np.abs(self.x - doubt)[window._state.variables].astype(np.float32)


def misled(problem, x, **settings):
    """A solve whose search believes in `x`, however bad that is."""

    def believe(solve, state, guide):
        doubt = np.random.default_rng(0).uniform(0.001, 0.05, state.model.n)
        state.guide = replace(guide, belief=np.abs(x - doubt), threshold=0.9)
        solve._fixed = state.guide.sure_count()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ModelStages, "_fix_in_rounds", believe)
        patch.setattr(ModelStages, "_presolves", lambda *_: False)
        return solve_alone(problem, Told(x), **settings)


LINEAR = {
    "covering": covering(600, 60, 0.05),
    "partitioning": partitioning(400, 20),
    "auction": lef.auction(300, 30),
}


@pytest.mark.parametrize("name", LINEAR)
def test_a_wrong_policy_costs_time_and_not_the_optimum(name):
    problem = LINEAR[name]
    result = misled(problem, 1 - solve_alone(problem, policy=None).x, time_limit=60)
    assert result.fixed > 0.9 * problem.n and result.status == "optimal"
    assert result.objective == pytest.approx(by_highs(problem))


@pytest.mark.parametrize("name", ["covering", "auction"])
def test_a_policy_whose_answer_is_worse_than_the_one_before_is_not_followed(name):
    problem = LINEAR[name]
    plain = solve_alone(problem, policy=None)
    result = solve_alone(problem, Told(1 - plain.x))
    assert result.fixed == 0 and "fixing" not in result.operators
    assert problem._sign * result.objective <= problem._sign * result.stages["rounding"].objective


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize("guess", [0, 1])
def test_a_proof_on_a_part_is_never_claimed_for_the_whole(name, guess):
    problem = LINEAR[name]
    result = misled(problem, np.full(problem.n, guess))
    assert result.feasible
    assert result.status == "feasible" or result.objective == pytest.approx(by_highs(problem))


def test_one_pass_leaves_the_fixed_variables_alone():
    problem = qubo(500, 0.5)  # too dense to be proved, and loosened
    belief = np.linspace(0, 0.1, problem.n, dtype=np.float32)
    state = SearchState(Model.of(problem), Deadline())
    state.follow(Guide(state.point, np.empty(0), belief, belief, 0.93))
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
    result = misled(problem, 1 - good, time_limit=1, clock=ticking(5e-4))
    used = sum(stats.seconds for stats in result.operators.values())
    assert 0 < result.operators["fixing"].seconds < min(0.11, used / 3)


def test_a_quadratic_search_widens_past_a_wrong_policy():
    problem = sparse_qubo(500, 8)
    best = solve_alone(problem, policy=None, time_limit=0.5)
    result = misled(problem, 1 - best.x, time_limit=2)
    assert result.objective == pytest.approx(best.objective, rel=1e-3)


def test_an_infeasible_problem_is_still_proved_so():
    odd = lef.Problem(np.ones(400), C=[[2] * 400], lower=7, upper=7)
    assert solve_alone(odd, Told(np.zeros(400))).status == "infeasible"
