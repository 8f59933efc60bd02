"""Algorithm 1 on models: what a policy is shown, what a round fixes, and when the rounds end."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse

import lef
from lef._admm.rounds import Rounds, run_rounds
from lef._families.mixed.generators import facility_location
from lef._families.quadratic.generators import max_cut, sparse_qubo
from lef._families.rows.generators import covering, random_cover
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._policies.rule import DivingRule
from tests.reference import random_problem
from tests.search.own import after_rounds, solve_alone, ticking


@dataclass
class Watching:
    """The rule, and a record of how many binaries each round had."""

    free: list = field(default_factory=list)
    threshold: float = 0.8
    reads = ("model",)

    def __call__(self, window):
        self.free.append(int(window.model.binary.sum()))
        return DivingRule()(window).clip(0.01, 0.99)


def dense(matrix, width):
    entries = matrix.value, matrix.indices, matrix.start
    return sparse.csr_array(entries, (matrix.start.size - 1, width)).toarray()


@pytest.mark.parametrize("seed", range(5))
def test_the_model_that_is_shown_is_the_one_that_is_left(seed):
    model, rng = Model.of(random_problem(seed, 60, 6)), np.random.default_rng(seed)
    rounds = Rounds(model)
    count = rounds.advance(5).iterates.shape[1]
    rounds.fix(np.arange(count) < 15, rng.random(count))
    left, n = rounds.advance(5).model, rounds.free.size
    pairs, rows = dense(left.pairs, n), dense(left.rows, n)
    assert np.array_equal(dense(left.columns, len(rows)), rows.T) and 0 < n <= count - 15
    shown, true = [], []
    for y in rng.integers(2, size=(200, n)):
        x = rounds.solution()
        x[rounds.free] = y
        shown.append(left.cost @ y + y @ pairs @ y / 2), true.append(model.cost_of(x))
        is_met = (left.lower - 1e-4 <= rows @ y) & (rows @ y <= left.upper + 1e-4)
        assert is_met.all() == model.is_feasible(x)
    assert np.corrcoef(shown, true)[0, 1] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "problem", [random_cover(2000, 2000, 4), sparse_qubo(2000), facility_location(200)], ids=str
)
def test_each_round_fixes_its_share_until_nothing_is_left(problem):
    policy, rounds = Watching(), Rounds(Model.of(problem))
    run_rounds(rounds, policy, 0.3, Deadline())
    assert rounds.free_binaries == 0 and len(policy.free) > 4
    assert policy.free[1] >= 0.5 * policy.free[0]
    assert all(after <= 0.7 * before + 1 for before, after in pairwise(policy.free))


@pytest.mark.parametrize("seed", range(5))
def test_any_policy_ends_at_a_cover_or_a_packing(seed):
    def guess(window):
        return np.random.default_rng(seed).random(window.iterates.shape[1])

    for problem in (covering(300, 100, seed=seed), lef.auction(300, 40, seed)):
        run_rounds(rounds := Rounds(Model.of(problem)), guess, 0.3, Deadline())
        assert problem.is_feasible(rounds.solution())


def test_a_policy_that_gives_no_numbers_still_lets_the_rounds_end():
    rounds = Rounds(Model.of(covering(300, 100)))
    run_rounds(rounds, lambda window: np.full(window.iterates.shape[1], np.nan), 0.3, Deadline())
    assert rounds.converged


def test_rounds_fix_more_when_time_is_short():
    model, counts = Model.of(sparse_qubo(2000)), []
    for ticks in (1000, 15):
        policy, clock = Watching(), ticking(1.0)
        run_rounds(rounds := Rounds(model), policy, 0.1, Deadline(clock() + ticks, clock))
        counts.append(len(policy.free))
        assert rounds.free_binaries < 0.1 * model.n
    assert counts[0] > 3 * counts[1]


def test_the_belief_keeps_the_order_of_the_rounds():
    rounds, order = Rounds(Model.of(sparse_qubo(500))), []

    def policy(window):
        order.append(rounds.free.copy())
        return np.random.default_rng(0).uniform(0.5, 0.99, rounds.free.size)

    run_rounds(rounds, policy, 0.5, Deadline())
    fixed = [np.setdiff1d(before, after) for before, after in pairwise(order)]
    belief = rounds.belief()
    assert all(belief[a].min() >= belief[b].max() for a, b in pairwise(fixed)) and len(fixed) > 2


@pytest.mark.parametrize(
    "problem", [random_cover(10_000, 30_000, 2, 5), random_cover(10_000, 10_000, 4, 5)], ids=str
)
def test_the_shipped_policy_beats_the_rule_and_gains_by_being_asked_again(problem):
    policy = lef.load_policy("all")
    ours, once, rule = (
        problem.objective(after_rounds(problem, *how))
        for how in ((policy, 0.3), (policy, 1), (DivingRule(), 0.3))
    )
    assert ours < 0.997 * min(once, rule)


def test_rounds_break_the_symmetry_of_a_cut():
    problem, policy = max_cut(2000), lef.load_policy("all")
    ours, once = (problem.objective(after_rounds(problem, policy, share)) for share in (0.1, 1))
    assert ours > 1.02 * once


def test_a_default_solve_asks_in_rounds_and_rebuilds_with_time_to_spare():
    problem = random_cover(5000, 15_000, 2)
    result = solve_alone(problem, "auto", time_limit=1, clock=ticking(1e-3), without=["fixing"])
    assert result.stages["policy"].gain > 0 and result.operators["rebuilding"].calls > 0


def test_a_policy_that_reads_no_model_sees_the_problems_own_columns():
    problem, seen = covering(2000, 400), []

    def policy(window):
        seen.append((window.iterates.shape[1], window.model))
        return np.full(window.iterates.shape[1], 0.5)

    policy.threshold = 0.9
    lef.solve(problem, policy)
    assert seen[0] == (problem.n, None)
