"""Solution files as five solvers write them. Those that can be installed write their own."""

import gzip
import subprocess

import highspy
import numpy as np
import pytest

import lef
from lef._io.readers.solution import read_solution, write_solution

MODEL = """Maximize
 obj: 3 loaves - 4 objective - spare - idle
Subject To
 room: loaves - 6.5 objective - spare + idle <= 0
Bounds
 spare <= 0.25
General
 loaves
Binary
 objective
End
"""
BEST = [6, 1, 0, 0]
CPLEX = """<?xml version = "1.0" encoding="UTF-8" standalone="yes"?>
<CPLEXSolutions version="1.2">
<CPLEXSolution version="1.2">
 <header problemName="m.lp" objectiveValue="14" solutionStatusString="integer optimal solution"/>
 <linearConstraints><constraint name="room" index="0" slack="0.5"/></linearConstraints>
 <variables>
  <variable name="loaves" index="0" value="6"/>
  <variable index="1" value="1"/>
  <variable name="spare" index="2" value="-0"/>
  <variable name="idle" index="3" value="0"/>
 </variables>
</CPLEXSolution>
<CPLEXSolution version="1.2">
 <variables><variable name="loaves" index="0" value="0"/></variables>
</CPLEXSolution>
</CPLEXSolutions>
"""
GUROBI = "# Solution for model m\n# Objective value = 14\nloaves 6\nobjective 1\nspare 0\nidle -0\n"
GUROBI_JSON = """{ "SolutionInfo": { "Status": 2, "ObjVal": 14, "SolCount": 1},
"Vars": [ { "VarName": "loaves", "X": 6}, { "VarName": "objective", "X": "1"}]}"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "m.lp").write_text(MODEL)
    return tmp_path / "m.lp"


def check(model, path):
    listing = read_solution(path, lef.read(model))
    x = np.nan_to_num(listing.x) if listing.omits_zeros else listing.x
    assert (x.tolist(), listing.unknown, listing.objective) == (BEST, [], 14)


@pytest.mark.parametrize("text", [CPLEX, GUROBI, GUROBI_JSON], ids=["CPLEX", "Gurobi", "JSON"])
def test_the_commercial_solvers_layouts(model, text):
    path = model.with_suffix(".sol")
    for saved in (text.encode(), text.replace("\n", "\r\n").encode("utf-8-sig")):
        for packed in (saved, gzip.compress(saved)):
            path.write_bytes(packed)
            check(model, path)


@pytest.mark.parametrize("style", [0, 1, 4], ids=["raw", "pretty", "sparse"])
def test_highs(model, style):
    highs = highspy.Highs()
    highs.silent(), highs.readModel(str(model)), highs.run()
    highs.writeSolution(str(path := model.with_suffix(".sol")), style)
    check(model, path)


@pytest.mark.parametrize("zeros", [False, True])
def test_scip(model, zeros):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput(), scip.readProblem(str(model)), scip.optimize()
    scip.writeBestSol(str(path := model.with_suffix(".sol")), write_zeros=zeros)
    check(model, path)


@pytest.mark.parametrize("option", ["normal", "all", "integer"])
def test_cbc(model, option):
    cbc = pytest.importorskip("pulp").PULP_CBC_CMD()
    if not cbc.available():
        pytest.skip("this PuLP has no CBC")
    path = model.with_suffix(".sol")
    command = [cbc.path, model, "solve", "printingOptions", option, "solution", path]
    subprocess.run(command, check=True, capture_output=True)
    check(model, path)


def test_a_spreadsheets_table(model):
    text = '"name","value",\r\n"loaves","6",\r\n,\r\nobjective ,1\r\n'
    model.with_suffix(".csv").write_text(text, encoding="utf-8-sig")
    assert read_solution(model.with_suffix(".csv"), lef.read(model)).x[:2].tolist() == [6, 1]


def test_our_own_file_keeps_any_name(tmp_path):
    names = ["a,", "a;", "a=", "a", "#b", "two words", "objective value", '"q"', "name"]
    problem, x = lef.Problem(np.ones(9), names=names), np.arange(9) % 2
    write_solution(tmp_path / "x.sol", problem, x)
    assert read_solution(tmp_path / "x.sol", problem).x.tolist() == x.tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("loaves 6\nspare\n", "line 2"),
        ("loaves six\n", "expected a number"),
        ("loaves nan\n", "NaN"),
        ("solution status: infeasible\nno solution available\n", "had no solution"),
        ("Infeasible - objective value 3.0\n 0 loaves 1 0\n", "had no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "had no solution"),
        (CPLEX[:400], "cut short"),
        (GUROBI_JSON[:-9], "cut short"),
        ('{"SolutionInfo": {"Status": 3}}', "does not give variables"),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><CPLEXSolution/>', "entities"),
    ],
)
def test_what_is_no_solution_is_refused(model, text, cause):
    model.with_suffix(".sol").write_text(text)
    with pytest.raises(lef.InputError, match=rf"m\.sol.*{cause}"):
        read_solution(model.with_suffix(".sol"), lef.read(model))
