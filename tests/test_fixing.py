from dataclasses import dataclass

import numpy as np
import pytest

import lef
from lef._families import admm_for, family_of
from tests.reference import random_problem


@dataclass
class Wrong:
    """Sure of the opposite of what the solver is heading for."""

    threshold: float = 0.9

    def __call__(self, window):
        return np.where(window.iterates[-1] > 0.5, 0.01, 0.99)


class Countdown:
    """A method whose variables never move, and which ends after three blocks."""

    def __init__(self, x):
        self.x, self.free, self.blocks = np.array(x), np.arange(len(x)), 0

    @property
    def converged(self):
        return self.blocks == 3 or not self.free.size

    def advance(self, iterations):
        self.blocks += 1
        return lef.Window(np.tile(self.x[self.free], (iterations, 1)))

    def fix(self, settled, probability):
        self.x[self.free[settled]] = probability[settled] > 0.5
        self.free = self.free[~settled]

    def solution(self):
        return self.x > 0.5


def doubting(window):
    return 1 - window.iterates[-1]


doubting.threshold = 0.9


def test_the_loop_fixes_what_passes_the_threshold_either_way():
    solver = Countdown([0.05] * 6 + [0.95] * 6 + [0.15, 0.85])
    run = lef.run_with_fixing(solver, doubting, 4)
    assert solver.free.tolist() == [12, 13]
    assert run.solution.tolist() == [1] * 6 + [0] * 6 + [0, 1]


def test_a_round_of_ten_or_fewer_is_skipped_unless_it_ends_the_solve():
    few, everything = Countdown([0.05] * 10 + [0.5]), Countdown([0.05] * 3)
    for solver in (few, everything):
        lef.run_with_fixing(solver, doubting, 4)
    assert (few.free.size, everything.free.size, everything.blocks) == (11, 0, 1)


def test_a_policy_of_the_wrong_shape_is_refused():
    def policy(window):
        return np.zeros(1)

    policy.threshold = 0.9
    with pytest.raises(lef.InputError, match="gave shape"):
        lef.run_with_fixing(Countdown([0.5] * 3), policy, 4)


@pytest.mark.parametrize("seed", range(20))
def test_safe_fixing_leaves_every_row_within_reach(seed):
    problem = random_problem(seed, 60, 25)
    solver = admm_for(problem, family_of(problem).schedules["fast"])
    solver.fix(np.ones(solver.free.size, bool), Wrong()(solver.advance(5)))
    assert solver.free.size < 60
    x, C = solver.solution(), problem.C.toarray()
    x[solver.free] = 0
    assert (C @ x + np.minimum(C[:, solver.free], 0).sum(axis=1) <= problem.upper).all()
    assert (C @ x + np.maximum(C[:, solver.free], 0).sum(axis=1) >= problem.lower).all()


def test_the_most_confident_goes_first_and_its_rivals_follow():
    problem = lef.Problem([1, 1, 1], C=[[1, 1, 1]], upper=1, sense="max")
    solver = admm_for(problem, family_of(problem).schedules["fast"])
    solver.advance(2)
    solver.fix(np.array([True, True, False]), np.array([0.95, 0.99, 0.5]))
    assert (solver.solution().tolist(), solver.free.size) == ([0, 1, 0], 0)


@pytest.mark.parametrize("seed", range(10))
def test_a_wrong_policy_still_ends_feasible(seed):
    for problem in (random_problem(seed, 40, 12), lef.auction(150, 30, seed)):
        result = lef.solve(problem, policy=Wrong(), polish=False)
        assert result.feasible and problem.is_feasible(result.x)


def test_the_papers_rule_breaks_rows_where_safe_fixing_does_not():
    problem = lef.auction(150, 30)
    safe, unchecked = (
        lef.solve(problem, policy=Wrong(), polish=False, safe_fixing=safe) for safe in (True, False)
    )
    assert safe.stages["admm"].feasible
    assert not unchecked.stages["admm"].feasible
