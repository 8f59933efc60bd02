"""A conflict cannot hold, and can without any one of its parts, by SciPy's HiGHS."""

import json

import numpy as np
import pytest
from scipy import optimize, sparse

import lef
from lef._commands import main
from lef._families.mixed.commitment import unit_commitment
from tests.mixed.test_logic import LP, read
from tests.truth import enumerated, mixed


def can_hold(problem, rows, bounds):
    binary = (problem.integrality > 0) & (problem.bounds[0] >= 0) & (problem.bounds[1] <= 1)
    limits = {"lower": np.where(binary, 0, -np.inf), "upper": np.where(binary, 1, np.inf)}
    for variable, side, value in bounds:
        limits[side][variable] = value
    result = optimize.milp(
        np.zeros(problem.n),
        constraints=[(problem.C[rows], problem.lower[rows], problem.upper[rows])] * bool(rows),
        integrality=problem.integrality,
        bounds=tuple(limits.values()),
    )
    assert result.status in (0, 2)
    return result.success


def check(problem):
    found = lef.conflict(problem, time_limit=120)
    rows, bounds = found.rows, found.bounds
    assert found.minimal and not can_hold(problem, rows, bounds)
    assert all(can_hold(problem, [i for i in rows if i != row], bounds) for row in rows)
    assert all(can_hold(problem, rows, set(bounds) - {bound}) for bound in bounds)
    return found


@pytest.mark.parametrize("seed", range(30))
def test_binary_problems(seed):
    problem = mixed(seed, 8)
    if enumerated(problem) is None:
        check(problem)
    else:
        assert lef.conflict(problem) is None


@pytest.mark.parametrize("seed", range(4))
def test_a_sum_of_rows_that_no_propagation_finds(seed):
    rng = np.random.default_rng(seed)
    C = rng.integers(-4, 5, (60, 90)) * (rng.random((60, 90)) < 0.1)
    C, upper = np.vstack([C, -C[:4].sum(axis=0)]), np.append(np.ones(60), -5)
    options = {"integrality": rng.random(90) < 0.3, "bounds": (-50, 50)}
    assert check(lef.Problem(np.ones(90), C=C, upper=upper, **options)).rows == [0, 1, 2, 3, 60]


def test_one_wrong_row_in_a_large_model():
    day = unit_commitment(30)
    power = sparse.csr_array([day.integrality == 0]).astype(float)
    row = int(np.diff(day.C.indptr).argmax())
    C = sparse.vstack([day.C, day.C[[row]], power])
    sides = np.append(day.lower, [-np.inf, 0]), np.append(day.upper, [day.lower[row] - 1, np.inf])
    problem = lef.Problem(day.b, None, C, *sides, integrality=day.integrality, bounds=day.bounds)
    assert len(check(problem).rows) < 10


def test_bounds():
    options = {"integrality": 1, "row_names": ["spare", "need"]}
    rows = {"C": [[1, 0, 0], [1, 1, 0]], "lower": [0, 7]}
    found = check(lef.Problem([1, 1, 1], **rows, **options, bounds=(0, [2, 4, 9])))
    assert (found.row_names, found.bounds) == (["need"], [(0, "upper", 2), (1, "upper", 4)])
    rows["lower"] = [0, 2]
    found = check(lef.Problem([1, 1, 1], **rows, **options, bounds=(0, [1, 0, 1])))
    assert (found.rows, found.bounds) == ([1], [(1, "upper", 0)])
    found = lef.conflict(lef.Problem([1, 1], integrality=0, bounds=([0, 3], [5, 2])))
    assert (found.rows, found.bounds) == ([], [(1, "lower", 3), (1, "upper", 2)])


def test_indicators_and_sets(tmp_path):
    more = "Subject To\n a: x >= 1\n b: z = 1 -> y >= 1\n c: z >= 1\n"
    found = lef.conflict(read(tmp_path, LP.replace("Subject To\n", more)))
    assert found.sets == ["pair"] and {"a", "b", "c"} <= set(found.row_names) - {"off"}


def test_the_command_names_a_conflict(tmp_path, capsys):
    text = "min\n x\nst\n few: x + y <= 1\n spare: x - y <= 9\n many: x + z >= 5\n"
    (path := tmp_path / "m.lp").write_text(text + "bounds\n z <= 2\nbinary\n y\nend")
    assert main(["solve", str(path)]) == 1
    lines = capsys.readouterr().out.splitlines()[-3:]
    assert lines == ["  row   few", "  row   many", "  bound z <= 2"]
    assert main(["solve", str(path), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["conflict"]["rows"] == ["few", "many"]


def test_the_command_names_the_rows_that_the_nearest_point_misses(tmp_path, capsys):
    C = np.random.default_rng(0).integers(0, 100, (8, 60))  # a market split
    sides, names = C.sum(axis=1) // 2, [f"shop{i}" for i in range(8)]
    lef.write(lef.Problem(np.ones(60), None, C, sides, sides, row_names=names), tmp_path / "m.lp")
    assert main(["solve", str(tmp_path / "m.lp"), "--time-limit", "0.3"]) == 1
    out = capsys.readouterr().out
    assert "the nearest point misses" in out and "  row   shop" in out
