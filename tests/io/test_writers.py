"""What `lef.write` writes, as HiGHS, SCIP and LEF read it."""

import json
import subprocess
import sys

import numpy as np
import pyscipopt
import pytest
from scipy import sparse

import lef
from tests.truth import enumerated, mixed

SUFFIXES = ["mps", "lp"]
BY_HIGHS = """
import highspy, json, sys
for path in sys.argv[1:]:
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(path) != highspy.HighsStatus.kError, path
    lp, hessian = highs.getLp(), highs.getModel().hessian_
    fields = "col_cost col_lower col_upper row_lower row_upper col_names row_names".split()
    found = {name: list(getattr(lp, name + "_")) for name in fields}
    found["kinds"] = [int(kind) for kind in lp.integrality_]
    found["objective"] = lp.offset_, lp.sense_.name
    for name, own in (("C", lp.a_matrix_), ("Q", hessian)):
        found[name] = list(own.value_), list(own.index_), list(own.start_)
    print(json.dumps(found))
"""


def by_highs(*paths):
    """In a process of its own, since highspy crashes beside OR-Tools."""
    run = subprocess.run([sys.executable, "-c", BY_HIGHS, *paths], capture_output=True, text=True)
    assert not run.returncode, run.stderr
    return list(map(json.loads, run.stdout.splitlines()))


def by_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model


def of_every_kind(seed, ranges):
    rng, inf = np.random.default_rng(seed), np.inf
    kinds = [1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 2, 3, 1]
    low = [0, 1, 0, -inf, -3, 0, -inf, -inf, 2.5, -7.25, 0.1, 1.5, 2, 0]
    high = [1, 1, inf, 4, 9, inf, inf, -2, 2.5, -1, 1e7, 8, 6, 1]
    C = rng.normal(size=(6, 14)) * (rng.random((6, 14)) < 0.6) * 10.0 ** rng.integers(-4, 5, 14)
    C[:, -1] = C[5] = 0
    lower, upper = [-inf, 0.1, 1 / 3, 0, -inf, -1], [2, inf, 1 / 3, 0, 0, inf]
    lower[0] = -5.5 if ranges else -inf
    b = rng.normal(size=14) * (rng.random(14) < 0.7)
    return lef.Problem(
        *(b, None, C, lower, upper, ("min", "max")[seed % 2], rng.normal()),
        names=[f"v{k}({k},a)" for k in range(14)],
        row_names=["obj", *(f"row_{k}" for k in range(5))],
        integrality=kinds,
        bounds=(low, high),
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_highs_and_lef_read_the_same_model(suffix, tmp_path):
    problems = [of_every_kind(seed, ranges=suffix == "mps") for seed in range(6)]
    paths = [tmp_path / f"{seed}.{suffix}" for seed in range(6)]
    list(map(lef.write, problems, paths))
    for problem, path, found in zip(problems, paths, by_highs(*paths), strict=True):
        again = lef.read(path)
        expected = {
            "col_cost": lambda p: p.b,
            "col_lower": lambda p: p.bounds[0],
            "col_upper": lambda p: p.bounds[1],
            "row_lower": lambda p: p.lower,
            "row_upper": lambda p: p.upper,
            "col_names": lambda p: p.names,
            "row_names": lambda p: p.row_names,
            "kinds": lambda p: p.integrality,
        }
        for name, field in expected.items():
            assert found[name] == list(field(problem)) == list(field(again)), name
        assert found["objective"] == [problem.offset, f"k{problem.sense.title()}imize"]
        assert (again.offset, again.sense) == (problem.offset, problem.sense)
        theirs = sparse.csc_array(tuple(found["C"]), problem.C.shape)
        assert not (theirs != problem.C).nnz and not (again.C != problem.C).nnz


@pytest.mark.parametrize("suffix", [*SUFFIXES, "MPS.gz"])
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7])
def test_scip_and_lef_find_the_optimum(seed, suffix, tmp_path):
    problem, path = mixed(seed, 10, quadratic=seed > 3), tmp_path / f"m.{suffix}"
    lef.write(problem, path)
    best = enumerated(problem)
    assert enumerated(lef.read(path)) == pytest.approx(best)
    if suffix in SUFFIXES:
        model = by_scip(path)
        assert (model.getObjVal() if model.getNSols() else None) == pytest.approx(best)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_highs_reads_the_products(suffix, tmp_path):
    problem = mixed(0, 6, quadratic=True)
    lef.write(problem, path := tmp_path / f"m.{suffix}")
    triangle = sparse.csc_array(tuple(by_highs(path)[0]["Q"]), (6, 6)).toarray()
    assert np.array_equal(triangle, np.tril((problem.A + problem.A.T).toarray()))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_awkward_names(suffix, tmp_path):
    names = ["a b", "a_b", "a_b", "2x", "x[1,-2]", "end", "Free", "infra", "nanny", "e1", "$d"]
    names += ["*s", "", "RHS", "Größe", "a+b:c", "x" * 300, "x" * 301, "a\nEnd", "S1", "q;r", "/"]
    n, path = len(names), tmp_path / f"m.{suffix}"
    b = np.arange(1, n + 1)
    problem = lef.Problem(b, C=np.eye(n), lower=b % 2, names=names, row_names=names)
    with pytest.warns(UserWarning, match="'a b' is written as 'a_b_2', and"):
        lef.write(problem, path)
    again, (found,) = lef.read(path), by_highs(path)
    assert again.names[1] == "a_b" and "Größe" in again.names
    assert found["col_names"] == list(again.names) and found["row_names"] == list(again.row_names)
    assert found["col_cost"] == again.b.tolist() == b.tolist()
    assert by_scip(path).getObjVal() == lef.solve(again).objective == b[::2].sum()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_fixed_binary_stays_a_bound(suffix, tmp_path):
    options = {"row_names": ["one"], "integrality": 1, "bounds": ([1, 0], 1)}
    problem = lef.Problem([2, 1], C=[[1, 1]], lower=1, **options)
    assert problem.row_names == ("one", "bound_x0") == problem.fix([1], [0]).row_names
    lef.write(problem, path := tmp_path / f"m.{suffix}")
    (found,) = by_highs(path)
    assert (found["row_names"], found["col_lower"]) == (["one"], [1, 0])


def test_a_model_with_products_of_three_is_written_as_its_program(tmp_path):
    (tmp_path / "m.opb").write_text("min: -5 x1 x2 x3 +1 x1 +1 x2 +1 x3;\n+1 x1 +1 x2 >= 1;\n")
    lef.write(lef.read(tmp_path / "m.opb"), tmp_path / "m.lp")
    assert lef.read(tmp_path / "m.lp").names == ("x1", "x2", "x3", "product0")
    assert by_scip(tmp_path / "m.lp").getObjVal() == -2


def test_refusals(tmp_path):
    with pytest.raises(lef.InputError, match=r"end in \.mps or \.lp"):
        lef.write(lef.Problem([1]), tmp_path / "m.txt")
    with pytest.raises(lef.InputError, match="Problem, not str"):
        lef.write("m.lp", tmp_path / "m.lp")
    with pytest.raises(lef.InputError, match="2 row names, but C has 1"):
        lef.Problem([1], C=[[1]], lower=1, row_names="ab")
    assert not list(tmp_path.iterdir())
