"""Stopping, watching and limiting a solve, and keeping several of its solutions."""

import json
import logging
import pickle
import threading

import numpy as np
import pytest

import lef
from lef._commands import main
from lef._families.mixed.commitment import unit_commitment
from lef._families.mixed.generators import facility_location
from lef._families.quadratic.generators import sparse_qubo
from lef._families.rows.generators import sparse_covering
from lef._search.engine import Search
from lef.kernels.cpu import team
from tests.reference import blobs
from tests.truth import feasible_points, mixed

NEVER = 3600  # seconds; a stop that fails shows as a test that hangs
KINDS = {
    "auction": lambda: lef.auction(2000, 400),
    "cover": lambda: sparse_covering(3000, 600),
    "qubo": lambda: sparse_qubo(1000),
    "mixed": lambda: facility_location(25),
    "image": lambda: lef.segmentation(blobs(0, 40, 40)),
    "labels": lambda: lef.segmentation(blobs(0, 20, 20), labels=3),
}


@pytest.fixture(params=KINDS)
def problem(request):
    return KINDS[request.param]()


def test_a_target_stops_the_solve(problem):
    goal = lef.solve(problem).objective
    goal += problem._sign * 0.02 * abs(goal)
    result = lef.solve(problem, time_limit=NEVER, target=goal)
    assert result.stopped_by == "target" and problem._sign * (result.objective - goal) <= 0
    assert problem.is_feasible(result.x) and not result.interrupted


def test_a_start_that_meets_the_target_is_the_answer(problem):
    first = lef.solve(problem)
    result = lef.solve(problem, time_limit=NEVER, target=first.objective, start=first.x)
    assert list(result.stages) == ["start"] and np.array_equal(result.x, first.x)


@pytest.mark.parametrize("make", [KINDS["auction"], KINDS["cover"], lambda: unit_commitment(30)])
def test_a_gap_stops_the_solve(make):
    problem = make()
    result = lef.solve(problem, time_limit=NEVER, gap=0.2)
    assert result.stopped_by == "gap" and 0 < result.gap <= 0.2 and result.status == "feasible"
    room = 0.2 * abs(result.objective)
    result = lef.solve(problem, time_limit=NEVER, absolute_gap=room)
    assert result.stopped_by == "gap" and abs(result.objective - result.bound) <= room


def test_a_stop_that_is_not_met_changes_nothing():
    problem = KINDS["auction"]()
    result = lef.solve(problem, gap=1e-9, target=1e12, callback=lambda _: 5)
    assert result.stopped_by is None and np.array_equal(result.x, lef.solve(problem).x)


def test_the_callback_sees_each_new_best(problem):
    seen = []

    def spoil(solution):
        assert problem.is_feasible(solution.x)
        assert solution.objective == pytest.approx(problem.objective(solution.x))
        assert solution.bound is None or problem._sign * (solution.bound - solution.objective) <= 0
        seen.append(solution)
        solution.x[:] = 7

    result = lef.solve(problem, time_limit=0.3, callback=spoil)
    assert (np.diff([problem._sign * each.objective for each in seen]) < 0).all()
    assert (np.diff([0, *(each.seconds for each in seen), result.seconds]) >= 0).all()
    assert seen[-1].objective == result.objective and problem.is_feasible(result.x)


def test_the_callback_stops_at_its_solution(problem):
    seen = []
    result = lef.solve(problem, time_limit=NEVER, callback=lambda s: seen.append(s) or True)
    assert len(seen) == 1 and np.array_equal(seen[0].x, result.x)
    assert (result.stopped_by, result.status) == ("callback", "feasible")


def test_an_error_in_the_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        lef.solve(KINDS["mixed"](), time_limit=NEVER, callback=lambda _: 1 / 0)


@pytest.mark.parametrize(("threads", "used"), [(1, 1), (3, 3), (None, 4), (9, 4)])
def test_threads(threads, used, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(4), raising=False)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 4)
    monkeypatch.setattr("lef.kernels.cpu.quota.cores", lambda: 8)
    stepping, step = set(), Search.step

    def noted(search, name=None):
        stepping.add((threading.get_ident(), team.cores()))
        return step(search, name)

    monkeypatch.setattr(Search, "step", noted)
    lef.solve(KINDS["cover"](), None, time_limit=1, threads=threads)
    assert [cores for _, cores in stepping] == [used] * used and team.cores() == 4


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7, 9, 10])
def test_a_tiny_problem_gives_its_best_few(seed, quadratic):
    problem = mixed(seed, 9, quadratic)
    costs = sorted(problem._sign * problem.objective(x) for x in feasible_points(problem))
    kept = lef.solve(problem, solutions=6).solutions
    assert [problem._sign * each.objective for each in kept] == pytest.approx(costs[:6])


def test_general_integers_give_alternatives():
    problem = lef.Problem(
        [2, 3, 0.1], C=[[1, 1, 1]], lower=2.5, integrality=[1, 1, 0], bounds=(0, 1e3)
    )
    kept = lef.solve(problem, solutions=4).solutions
    assert [each.x[:2].tolist() for each in kept] == [[0, 0], [1, 0], [0, 1], [2, 0]]


@pytest.mark.parametrize("time_limit", [None, 2])
def test_several_solutions_are_distinct_good_and_in_order(problem, time_limit):
    result = lef.solve(problem, time_limit=time_limit, solutions=3)
    kept, integer = result.solutions, problem.integrality > 0
    assert np.array_equal(kept[0], result.x) and all(map(problem.is_feasible, kept))
    assert len({each.x[integer].tobytes() for each in kept}) == 3
    costs = [problem._sign * problem.objective(each) for each in kept]
    assert costs == sorted(costs) and costs[-1] - costs[0] < 0.05 * abs(costs[0])


def test_a_long_time_limit_does_not_lengthen_the_search_for_alternatives():
    problem = KINDS["image"]()  # which is solved exactly, so only the alternatives could take long
    results = [lef.solve(problem, time_limit=limit, solutions=3) for limit in (None, NEVER)]
    one_pass, timed = ([each.objective for each in result.solutions] for result in results)
    assert timed == one_pass and len(timed) == 3


def test_the_log(capsys, caplog, tmp_path):
    problem = lef.Problem([3, 4], C=[[1, 1]], lower=1)
    line = "bound 3   gap 0.00%   best 3"
    lef.solve(problem)
    assert not capsys.readouterr().err
    lef.solve(problem, log=True)
    assert line in capsys.readouterr().err
    lef.solve(problem, log=tmp_path / "log")
    assert line in (tmp_path / "log").read_text()
    for log, name in ((True, "lef"), (logging.getLogger("own"), "own")):
        with caplog.at_level(logging.INFO):
            lef.solve(problem, log=log)
        assert caplog.records[-1].name == name and line in caplog.messages[-1]
    assert not capsys.readouterr().err


def test_values_by_name():
    named = lef.solve(lef.Problem([3, -4], names=["a", "b"]), solutions=2)
    assert named.values == pickle.loads(pickle.dumps(named)).values == {"a": 0, "b": 1}
    assert lef.solve(lef.Problem([-3, 4])).values == {"x0": 1, "x1": 0}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("gap", -1), ("gap", np.nan), ("absolute_gap", "1"), ("target", np.nan), ("threads", 0)),
        *(("threads", 1.5), ("solutions", 0), ("callback", 3), ("log", 2), ("log", "/no/where")),
    ],
)
def test_a_wrong_control_is_named(name, value):
    with pytest.raises(lef.InputError, match=name):
        lef.solve(lef.Problem([1]), **{name: value})


def test_the_command(tmp_path, capsys):
    problem, model, out = KINDS["auction"](), tmp_path / "a.mps", tmp_path / "a.sol"
    lef.write(problem, model)
    flags = "--time-limit", NEVER, "--gap", 0.2, "--threads", 1, "--solutions", 2, "--json"
    assert main(["solve", *map(str, (model, *flags, "--out", out, "--log", tmp_path / "log"))]) == 0
    shown = capsys.readouterr()
    result = json.loads(shown.out)
    assert result["stopped_by"] == "gap" and not shown.err
    assert "gap" in (tmp_path / "log").read_text()
    saved = [float(path.read_text().split()[1]) for path in (out, tmp_path / "a.2.sol")]
    assert saved == result["solutions"]
    assert main(["solve", str(model), "--time-limit", str(NEVER), "--target", "9", "--quiet"]) == 0
    assert "stopped at the target" in capsys.readouterr().out
    before = model.read_bytes()
    assert main(["solve", "--log", str(model), str(model)]) == 2 and model.read_bytes() == before
