"""Indicator constraints, ordered sets and semi-continuous variables, against SCIP."""

import pickle

import numpy as np
import pyscipopt
import pytest

import lef
from tests.io.test_writers import by_scip

LP = """Maximize
 gain: 3 x + 2 y + w - 4 z
Subject To
 total: x + y + w <= 12
 off: z = 0 -> x + y <= 2.5
Bounds
 3 <= w <= 5
Binary
 z
Semi-Continuous
 w
SOS
 pair: S1:: x:1 y:2
End
"""
MPS = """NAME m
OBJSENSE
 MAX
ROWS
 N gain
 L total
 L off
COLUMNS
 x gain 3 total 1
 x off 1
 y gain 2 total 1
 y off 1
 w gain 1 total 1
 z gain -4
RHS
 RHS total 12 off 2.5
BOUNDS
 LO BND w 3
 SC BND w 5
 BV BND z
SOS
 S1 pair
    x 1
    y 2
INDICATORS
 IF off z 0
ENDATA
"""


def read(tmp_path, text):
    (tmp_path / "model").write_text(text)
    return lef.read(tmp_path / "model")


def random_model(seed):
    """Built in SCIP, which also writes it."""
    rng, model = np.random.default_rng(seed), pyscipopt.Model()
    model.hideOutput()
    low = rng.choice([0, 0, -3], 7)
    x = [model.addVar(f"x{k}", "CI"[k % 3 == 0], low[k], rng.integers(2, 9)) for k in range(7)]
    z = [model.addVar(f"z{k}", "B") for k in range(4)]

    def line(variables, density):
        chosen = [v for k, v in enumerate(variables) if rng.random() < density or k == seed % 7]
        return pyscipopt.quicksum(float(rng.choice([-3, -1, 0.5, 2, 4])) * v for v in chosen)

    model.setObjective(line(x + z, 1), ("minimize", "maximize")[seed % 2])
    for _ in range(2):
        model.addCons(line(x + z, 0.6) <= float(rng.integers(-6, 9)))
    for k in range(4):
        row = line(x, 0.4) <= float(rng.integers(-9, 4))
        model.addConsIndicator(row, z[k], activeone=bool(k % 2), name=f"if{k}")
    model.addConsSOS1(x[:3], [3, 1, 2], name="one")
    model.addConsSOS1(z[:2], [1, 2], name="bits")
    model.addConsSOS2(x[2:], rng.permutation(5).tolist(), name="two")
    return model


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_scip_on_its_files_and_on_ours(seed, suffix, tmp_path):
    model, theirs, ours = random_model(seed), tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}"
    model.writeProblem(str(theirs), verbose=False)
    model.optimize()
    problem = pickle.loads(pickle.dumps(lef.read(theirs)))
    result = lef.solve(problem, time_limit=60)
    lef.write(problem, ours)
    assert result.status == model.getStatus() == (again := by_scip(ours)).getStatus()
    if result.feasible:
        assert result.x.size == problem.n and problem.is_feasible(result.x)
        assert result.objective == pytest.approx(model.getObjVal(), abs=1e-5)
        assert again.getObjVal() == pytest.approx(model.getObjVal(), abs=1e-5)
        assert lef.solve(lef.read(ours), start=result.values).stages["start"].feasible


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (LP, "", ""),
        (LP, "pair: S1:: x:1 y:2", "S1 ::\n x : 1\n y : 2"),
        (LP, "z = 0 -> x", "z=0->x"),
        (LP, "Semi-Continuous", "semis"),
        (MPS, "", ""),
        (MPS, " S1 pair\n    x 1\n    y 2", " S1 SOS s1 1\n    s1 x 1\n    s1 y 2"),
        (MPS, " S1 pair\n    x 1\n    y 2", " S1\n    x:1\n    y:2"),
        (MPS, "SOS\n S1 pair\n    x 1\n    y 2", "SETS\n S1 pair\n    pair x 1 y 2"),
        (MPS, "SC BND w 5", "SC BND w 0"),
    ],
)
def test_spellings_and_the_original_meaning(tmp_path, text, old, new):
    problem = read(tmp_path, text.replace(old, new))
    assert problem.row_names == ("total", "off") and problem.integrality.tolist() == [0, 0, 2, 1]
    assert lef.solve(problem).values == pytest.approx({"x": 12, "y": 0, "w": 0, "z": 1})
    assert problem.is_feasible([2.5, 0, 3, 0]) and problem.is_feasible([0, 9, 3, 1])
    assert not any(map(problem.is_feasible, ([3, 0, 0, 0], [1, 1, 0, 1], [0, 0, 2, 1])))


@pytest.mark.parametrize(
    ("dropped", "why"),
    [("", "ordered set 'pair'"), ("SOS\n pair: S1:: x:1 y:2\n", "indicator constraint 'off'")],
)
def test_a_missing_bound_is_named(tmp_path, dropped, why):
    with pytest.raises(lef.InputError, match=f"'y' needs an upper bound, since it is in the {why}"):
        read(tmp_path, LP.replace("x + y + w", "x + w").replace(dropped, ""))


def test_a_large_bound_does_not_leak(tmp_path):
    text = "max\n x - 1e9 z\nst\n c: z = 0 -> x <= 1\nbounds\n x <= 1e9\nbinary\n z\nend"
    assert lef.solve(read(tmp_path, text)).values == pytest.approx({"x": 1, "z": 0})


def test_only_binaries_keep_their_type(tmp_path):
    text = "max\n a + b + 3 z\nst\n c: z = 1 -> a + b = 0\nbinary\n a b z\nend"
    result = lef.solve(problem := read(tmp_path, text), solutions=2)
    assert result.x.dtype == np.uint8 and [s.objective for s in result.solutions] == [3, 2]
    with pytest.raises(lef.InputError, match="indicator"):
        problem.fix([0], [1])


def test_a_semi_continuous_variable_below_zero():
    problem = lef.Problem([-1, 1], C=[[1, 1]], upper=-1, integrality=[2, 3], bounds=(-9, [-4, -2]))
    assert lef.solve(problem).x.tolist() == [0, -9]
    assert lef.solve(problem.fix([1], [0])).x.tolist() == [-4]
