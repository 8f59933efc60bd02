"""Mixed models against SCIP, enumeration and their own rows."""

import itertools
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize

import lef
from lef._commands import main
from lef._families.mixed.generators import facility_location, network_design
from lef._policies.rule import MeanRule
from lef._search.operators.background_mip import HighsRelaxation
from tests.mixed.models import by_scip, meets, random_model
from tests.search.own import solve_alone, state_of

MAKESPAN = """Minimize
 span
Subject To
 left: 3.5 a + 2 b + 4 c - span <= 0
 right: - 3.5 a - 2 b - 4 c - span <= -9.5
Binary
 a b c
End
"""


@pytest.mark.parametrize("seed", range(24))
def test_random_models_agree_with_scip(seed):
    problem = random_model(seed)
    optimum, result = by_scip(problem), lef.solve(problem, time_limit=(None, 20)[seed % 5 < 2])
    if optimum is None:
        assert (result.status, result.feasible) == ("infeasible", False)
    else:
        assert result.status == "optimal" and meets(problem, result.x)
        assert result.objective == result.bound == pytest.approx(optimum, rel=1e-6, abs=1e-5)


def test_the_random_models_are_of_both_kinds():
    statuses = [lef.solve(random_model(seed)).status for seed in range(24)]
    assert 0 < statuses.count("infeasible") < 12


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("policy", ["auto", None, MeanRule(0.9)], ids=str)
def test_our_own_search_ends_at_the_optimum(seed, policy):
    problem = random_model(seed + 100, n=60)
    optimum, result = by_scip(problem), solve_alone(problem, policy)
    assert "admm" in result.stages and result.feasible == (optimum is not None)
    if result.feasible:
        assert meets(problem, result.x)
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-5)


def test_a_wrong_policy_is_loosened_away():
    def closes_everything(window):
        return np.zeros(window.iterates.shape[1])

    closes_everything.threshold = 0.9
    problem = facility_location(20)
    result = solve_alone(problem, closes_everything, safe_fixing=False)
    assert result.fixed == 20 and result.objective == pytest.approx(by_scip(problem))


@pytest.mark.parametrize("problem", [facility_location(150), network_design(600)], ids=str)
def test_a_search_improves_and_bounds(problem):
    seen = []
    result = lef.solve(problem, time_limit=4, on_improvement=seen.append)
    assert meets(problem, result.x) and seen == sorted(seen, reverse=True)
    assert result.bound <= result.objective == seen[-1] < seen[0]
    again = lef.solve(problem, time_limit=0.1, start=result.x)
    assert again.objective <= result.objective


@pytest.mark.parametrize("problem", [facility_location(60), network_design(400)], ids=str)
def test_our_own_search_comes_near_the_optimum(problem):
    result = solve_alone(problem, None)
    assert meets(problem, result.x) and result.objective < 1.02 * by_scip(problem)


def test_admm_keeps_continuous_variables_off_the_sphere():
    """On the sphere they would be driven to 0 and 1, and could not all be a third."""
    n, kinds = 40, np.arange(40) % 2
    rows = np.eye(n)[kinds == 0] + np.roll(np.eye(n), 2, axis=1)[kinds == 0] * 2
    cost = np.where(kinds, np.cos(np.arange(n)), 0)
    problem = lef.Problem(cost, None, rows, 3, 3, integrality=kinds, bounds=(0, 3 - 2 * kinds))
    x = lef.solve(problem, policy=None, polish=False).x
    assert x[kinds == 0] == pytest.approx(1, abs=0.02)
    assert np.array_equal(x[kinds == 1], cost[kinds == 1] < 0)


@pytest.mark.parametrize("limit", [None, 5])
def test_unbounded_and_infeasible_are_told_apart(limit):
    kinds = {"integrality": [1, 1, 0, 0], "bounds": (0, [1, 1, np.inf, np.inf])}
    rows = [[2, 2, 0, 0], [1, 0, 1, -1], [0, 1, 1, -1]]
    for side, status in ((2, "unbounded"), (1, "infeasible")):
        problem = lef.Problem([1, 1, -1, 0], None, rows, [side, 0, 0], [side, 5, 6], **kinds)
        result = lef.solve(problem, time_limit=limit)
        assert (result.status, result.bound) == (status, None)
    assert lef.milp([-1], constraints=([[1]], 0, np.inf)).status == 3


def test_no_binaries_go_straight_to_highs(caplog):
    problem = lef.Problem([1, 2], C=[[2, 3]], upper=12.5, sense="max", integrality=1)
    result = lef.solve(problem)
    assert (result.status, result.objective, list(result.stages)) == ("optimal", 8, ["highs"])
    assert "no binary variables" in caplog.text


def test_products_of_binaries_beside_a_continuous_variable():
    rng = np.random.default_rng(0)
    A, b, C = (
        np.pad(rng.normal(size=(6, 6)), (0, 1)),
        np.append(rng.normal(size=6), 0.5),
        rng.normal(size=(3, 7)),
    )
    C[:, -1] = -1
    problem = lef.Problem(b, A, C, upper=0, integrality=[1] * 6 + [0], bounds=(0, [1] * 6 + [99]))
    points = [[*x, max(0, *C[:, :6] @ x)] for x in itertools.product((0, 1), repeat=6)]
    result = lef.solve(problem)
    assert result.objective == pytest.approx(min(map(problem.objective, points)), abs=1e-5)
    assert result.x.shape == (7,) and result.status == "optimal"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": [[0, 1], [0, 0]], "names": "ab"}, "'b' is continuous.*quadratic"),
        ({"integrality": [1, 5]}, r"x\[1\] is of kind 5"),
        ({"bounds": (0, [1, 1, 1])}, "bounds"),
        ({"bounds": (np.nan, 1)}, "bounds"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(lef.InputError, match=message):
        lef.Problem([1, 1], **{"integrality": [1, 0], "bounds": (0, 1), **arguments})


def test_binary_variables_stay_bits_however_they_are_declared():
    problem = lef.Problem([1, -1, -1], integrality=1, bounds=([1, 0, 0], [1, 1, 0]))
    result = lef.solve(problem)
    assert result.x.dtype == np.uint8 and result.x.tolist() == [1, 1, 0]


def test_fix_and_pickle():
    problem = random_model(1)
    result = lef.solve(problem)
    left = pickle.loads(pickle.dumps(problem)).fix([0, 2], result.x[[0, 2]])
    assert lef.solve(left).objective == pytest.approx(result.objective, abs=1e-5)
    with pytest.raises(lef.InputError, match="values that they may take"):
        problem.fix([0], 0.5)


@pytest.mark.parametrize("seed", range(20))
def test_slacks_and_constants_leave_a_binary_program(seed):
    rng = np.random.default_rng(seed)
    C = np.hstack(
        [rng.integers(-3, 6, (3, 8)), np.diag(rng.choice([-2, 0.5, 1], 3)), np.ones((3, 1))]
    )
    side, paid = C[:, :8] @ rng.integers(2, size=8) + 2.5, rng.random(3) < 0.5
    b = np.concatenate([rng.normal(size=8), paid * rng.normal(size=3), [7]])
    kinds = {
        "integrality": np.arange(12) < 8,
        "bounds": ([0] * 8 + [-1, 0, 0, 2.5], [1] * 8 + [2, 3, 9, 2.5]),
    }
    rows = C, np.where(paid, side, side - rng.choice([1, np.inf], 3)), side
    problem = lef.Problem(b, None, *rows, **kinds)
    result = lef.solve(problem)
    assert problem._program.n == 8 and meets(problem, result.x)
    assert result.objective == pytest.approx(
        optimize.milp(b, constraints=rows, **kinds).fun, abs=1e-4
    )


def test_the_command_writes_a_solution_that_it_reads_back(tmp_path, capfd):
    (model := tmp_path / "m.lp").write_text(MAKESPAN)
    assert main(["solve", str(model), "--json", "--out", str(out := tmp_path / "m.sol")]) == 0
    assert json.loads(capfd.readouterr().out)["objective"] == 5.5
    assert " span 5.5\n" in out.read_text()
    assert main(["solve", str(model), "--start", str(out)]) == 0
    model.write_text(MAKESPAN.replace("Minimize", "Maximize"))
    assert main(["solve", str(model)]) == 1 and "unbounded" in capfd.readouterr().out


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_paused_highs_ends_with_a_program_that_is_killed():
    script = """
import math, os, signal
from lef._families.mixed.generators import facility_location
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._search.subsolvers import Request
from lef._search.subsolvers.highs import HighsRun
run = HighsRun(Model.of(facility_location(400)), Request(math.inf, Deadline()), {})
run.advance(0.5)
print(child := run._process._child.pid, flush=True)
os.waitid(os.P_PID, child, os.WSTOPPED)
os.kill(os.getpid(), signal.SIGKILL)
"""
    # The child shares the program's standard error, so this returns only once both have ended.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert done.returncode == -9 and int(done.stdout) > 0


def test_a_program_that_has_loaded_or_tools():
    script = """
import sys
from ortools.sat.python import cp_model
import lef
rows = [[1, 1], [1, -1]], -9, 1.5
assert lef.milp([-1, -1], integrality=[1, 0], bounds=(0, 1), constraints=rows).success
assert cp_model.CpSolver().solve(cp_model.CpModel()) == cp_model.OPTIMAL
assert "highspy" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=600).returncode == 0


def test_an_answer_on_the_edge_of_the_tolerance_is_made_exact():
    rows = [[-9, 0, 1], [0, 9, 1]], [0, 9], np.inf
    problem = lef.Problem([0, 1, 1], None, *rows, integrality=[1, 1, 0], bounds=(0, [1, 1, 20]))
    state = state_of(problem)
    assert state.offer(np.array([1, 0, 9 - 9e-7])) and state.x.tolist() == [1, 0, 9]


@pytest.mark.parametrize("limit", [None, 1])
@pytest.mark.parametrize("problem", [facility_location(60), network_design(400)], ids=str)
def test_the_continuous_variables_are_exact_for_the_integers(problem, limit):
    x, (low, high) = lef.solve(problem, time_limit=limit).x, problem.bounds
    activity, whole = problem.C @ x, problem.integrality > 0
    assert np.maximum(problem.lower - activity, activity - problem.upper).max() < 1e-9
    if limit is None:  # a limit may end before the last linear program does
        bounds = np.where(whole, x, low), np.where(whole, x, high)
        rows = problem.C, problem.lower, problem.upper
        best = optimize.milp(problem.b, constraints=rows, bounds=bounds).fun
        assert problem.objective(x) == pytest.approx(best, rel=1e-9)


def test_highs_gives_the_relaxation_where_admm_does_not(monkeypatch):
    monkeypatch.setattr("lef._admm.box.BoxAdmm.advance", lambda *_: None)
    problem = facility_location(30)
    state = state_of(problem, relaxed=True)
    state.deadline.at = state.deadline.now() + 600
    assert state.relaxer.has_stalled and not state.relaxation.is_close
    fallback = HighsRelaxation(state)
    while fallback.share():
        fallback.step()
    rows = problem.C, problem.lower, problem.upper
    exact = optimize.milp(problem.b, constraints=rows, bounds=problem.bounds).fun
    assert state.relaxation.is_exact and state.bound == pytest.approx(exact, rel=1e-5)
