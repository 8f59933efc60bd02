"""A bound is never wrong, and an answer is never worse than its start."""

import json
from functools import cache

import numpy as np
import pytest

import lef
from lef._commands import main
from lef._families.rows.generators import covering, knapsack, partitioning
from tests.search.test_operators import assignment, formula, planted
from tests.truth import by_highs, enumerated, mixed

optimum_of = cache(by_highs)


@pytest.mark.parametrize("policy", ["auto", None])
def test_bounds_hold_on_rows_of_every_kind(policy):
    for seed in range(40):
        problem = mixed(seed)
        result, optimum = lef.solve(problem, policy, polish=seed % 4 > 0), enumerated(problem)
        if optimum is not None and result.bound is not None:
            assert problem._sign * (result.bound - optimum) <= 1e-12 * abs(optimum), seed


@pytest.mark.parametrize("time_limit", [None, 0.05, 0.5])
@pytest.mark.parametrize(
    "problem",
    [
        covering(1000, 200, 0.02),
        partitioning(600, 40),
        knapsack(40, 4),
        lef.auction(300, 60),
        lef.auction(1000, 15),
        assignment(4, 20),
        planted(45, 0, 0.5),
        formula(80, 240, 0),
    ],
    ids=range(8),
)
def test_the_optimum_lies_between_the_bound_and_the_answer(problem, time_limit):
    result, sign, optimum = (
        lef.solve(problem, time_limit=time_limit),
        problem._sign,
        optimum_of(problem),
    )
    assert sign * result.bound <= sign * optimum + 1e-9 * abs(optimum)
    if result.feasible:
        larger = max(abs(result.objective), abs(result.bound))
        assert result.gap == abs(result.objective - result.bound) / larger
        assert result.status != "optimal" or result.objective == pytest.approx(optimum)


def test_a_quadratic_problem_has_no_bound_unless_it_is_solved():
    rng = np.random.default_rng(0)
    large, small = (lef.solve(lef.Problem(np.zeros(n), rng.normal(size=(n, n)))) for n in (60, 8))
    assert (large.bound, large.gap, small.bound, small.gap) == (None, None, small.objective, 0)


def test_a_start_that_no_search_would_find_is_kept():
    rng = np.random.default_rng(0)
    C, hidden = rng.integers(0, 1000, (15, 90)), rng.integers(0, 2, 90)
    problem = lef.Problem(np.ones(90), C=C, lower=C @ hidden, upper=C @ hidden)
    for options in ({"time_limit": 0.2}, {"policy": None, "polish": False}):
        result = lef.solve(problem, start=hidden + 1e-9, **options)
        assert result.feasible and (result.x == hidden).all() and "start" in result.stages


@pytest.mark.parametrize(
    "problem",
    [
        lef.auction(1500, 300),
        covering(3000, 300, 0.02),
        planted(150, 14, 0.5),
        lef.Problem(np.zeros(300), np.random.default_rng(0).normal(size=(300, 300))),
        lef.segmentation(np.random.default_rng(0).integers(0, 256, (60, 60), np.uint8)),
    ],
    ids=range(5),
)
def test_a_hurried_solve_keeps_a_good_start(problem):
    good = lef.solve(problem, time_limit=0.3)
    for options in ({"polish": False, "threshold": 0.5}, {"time_limit": 0.01}, {}):
        result = lef.solve(problem, start=good.x, **options)
        assert problem._sign * (result.objective - good.objective) <= 1e-9
        assert result.objective == pytest.approx(problem.objective(result.x))
    assert lef.solve(problem, start=np.ones(problem.n)).feasible


@pytest.mark.parametrize(
    "start", [[0, 1], [0, 1, 2], [0, 0.5, 1], [0, -1, 1], [0, np.nan, 1], "no"]
)
def test_a_bad_start_is_refused(start):
    with pytest.raises(lef.InputError, match="start"):
        lef.solve(lef.Problem([1, 2, 3]), start=start)


@pytest.mark.parametrize(
    "text",
    [
        "=obj= 5\n a 1\n b 0\n c 1\n",
        "solution status: optimal\nobjective value: 5\na   1 \t(obj:3)\nc   1 \t(obj:2)\n",
        "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 5\n# Columns 3\n"
        "a 1\nb -0\nc 0.9999999999\n# Rows 1\nr 2\n",
        "# Objective value = 5\r\na,1\r\nc,1\r\n",
    ],
    ids=["ours", "SCIP", "HiGHS", "commas"],
)
def test_the_command_starts_from_other_solvers_files(tmp_path, capsys, text):
    model, start = tmp_path / "model.lp", tmp_path / "start.sol"
    model.write_text("max 3 a + 4 b + 2 c\nst\n r: a + b + c <= 2\nbin\n a b c\nend\n")
    start.write_text(text)
    assert main(["solve", str(model), "--start", str(start), "--json"]) == 0
    out, log = capsys.readouterr()
    report = json.loads(out)
    assert report["stages"]["start"]["objective"] == 5
    assert (report["objective"], report["bound"], report["gap"]) == (7, 7, 0)
    assert "bound 7   gap 0.00%   best 7" in log
    start.write_text("a 1\nd 1\n")
    assert main(["solve", str(model), "--start", str(start)]) == 0
    assert "no variable 'd'" in capsys.readouterr().err
    start.write_text("a 1\nc one\n")
    assert main(["solve", str(model), "--start", str(start)]) == 2
    assert "line 2" in capsys.readouterr().err


def test_dimod_reads_start_from_their_initial_states(monkeypatch):
    pytest.importorskip("dimod")
    from lef import dimod

    starts = []
    monkeypatch.setattr(
        dimod, "solve", lambda *a, start: starts.append(start) or lef.solve(*a, start=start)
    )
    states = [{"b": 1, "a": -1}, {"a": 1, "b": -1}]
    samples = dimod.LEFSampler().sample_ising(
        {"a": 1, "b": 0}, {("a", "b"): 1}, initial_states=states
    )
    assert len(samples) == 2 and samples.first.energy == -2
    assert sorted(map(tuple, starts)) == [(0, 1), (1, 0)]
    with pytest.raises(lef.InputError, match="lacks the variable 'b'"):
        dimod.LEFSampler().sample_ising({"a": 1, "b": 1}, {}, initial_states={"a": 1})
