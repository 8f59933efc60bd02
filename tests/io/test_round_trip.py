"""Random problems, written by SCIP, HiGHS and plain Python, come back as they were."""

import itertools

import highspy
import numpy as np
import pytest

import lef
from lef._io.readers.solution import write_solution
from tests.io.samples import meaning, read

pytestmark = pytest.mark.usefixtures("both_lp_readers")

SEEDS = range(15)


def random_problem(seed, quadratic=False):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 7), rng.integers(1, 5)
    C = rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < 0.7) / 4
    activity = C @ rng.integers(0, 2, n)
    lower = activity - rng.choice([0, 1.5, np.inf], m)
    upper = activity + np.where(np.isinf(lower), 1, rng.choice([0, 2, np.inf], m))
    A = rng.integers(-5, 6, (n, n)) / 2 if quadratic else None
    b, sense = rng.integers(1, 40, n) * rng.choice([-0.125, 100], n), rng.choice(["min", "max"])
    names = [f"{rng.choice(['name', 'y_', 'Flow'])}{n - i}" for i in range(n)]
    return lef.Problem(b, A, C, lower, upper, str(sense), rng.integers(-3, 4), names=names)


def in_highs(problem):
    highs = highspy.Highs()
    highs.silent()
    x = [
        highs.addBinary(cost, name=name)
        for cost, name in zip(problem.b, problem.names, strict=True)
    ]
    for row, lower, upper in zip(problem.C.toarray(), problem.lower, problem.upper, strict=True):
        highs.addRow(lower, upper, len(x), np.arange(len(x)), row)
    highs.changeObjectiveOffset(problem.offset)
    if problem.sense == "max":
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    if problem.A is not None:
        Q = (problem.A + problem.A.T).toarray()
        columns, rows = np.triu_indices(problem.n)
        start = np.searchsorted(columns, np.arange(problem.n))
        highs.passHessian(problem.n, rows.size, 1, start, rows, Q[rows, columns])
    return highs


def in_scip(path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    return scip


def by_name(problem):
    sense, values = meaning(problem)
    return sense, {frozenset(itertools.compress(problem.names, x)): v for x, v in values.items()}


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("seed", SEEDS)
def test_files_written_by_highs(tmp_path, seed, suffix, quadratic):
    problem, path = random_problem(seed, quadratic), tmp_path / f"model.{suffix}"
    in_highs(problem).writeModel(str(path))
    again = lef.read(path)
    assert again.names == problem.names
    assert meaning(again) == meaning(problem)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("seed", SEEDS)
def test_files_written_by_scip(tmp_path, seed, suffix):
    problem, path = random_problem(seed), tmp_path / f"scip.{suffix}"
    in_highs(problem).writeModel(str(tmp_path / "model.mps"))
    in_scip(tmp_path / "model.mps").writeProblem(str(path), verbose=False)
    assert by_name(lef.read(path)) == by_name(problem)


@pytest.mark.parametrize("seed", SEEDS)
def test_scip_and_highs_read_our_solutions(tmp_path, seed):
    problem, model, solution = random_problem(seed), tmp_path / "m.mps", tmp_path / "m.sol"
    highs = in_highs(problem)
    highs.writeModel(str(model))
    x, value = max(meaning(problem)[1].items())
    write_solution(solution, problem, np.array(x, np.uint8))

    assert highs.readSolution(str(solution), 0) == highspy.HighsStatus.kOk
    assert tuple(highs.getSolution().col_value) == x
    scip = in_scip(model)
    found = scip.readSolFile(str(solution))
    assert scip.checkSol(found, original=True)
    assert {v.name: found[v] for v in scip.getVars()} == dict(zip(problem.names, x, strict=True))
    assert scip.getSolObjVal(found) == pytest.approx(value)


@pytest.mark.parametrize("seed", SEEDS)
def test_qubo_and_gset(tmp_path, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    entries = [(*rng.integers(0, n, 2).tolist(), rng.normal()) for _ in range(12)]
    edges = [(i, j, w) for i, j, w in entries if i != j]
    header = f"p qubo 0 {n} {len(entries) - len(edges)} {len(edges)}\n"
    qubo = read(tmp_path, header + "".join(f"{i} {j} {q}\n" for i, j, q in entries))
    graph = read(
        tmp_path, f"{n} {len(edges)}\n" + "".join(f"{i + 1} {j + 1} {w}\n" for i, j, w in edges)
    )
    for x in itertools.product((0, 1), repeat=n):
        assert qubo.objective(x) == pytest.approx(sum(q * x[i] * x[j] for i, j, q in entries))
        assert graph.objective(x) == pytest.approx(sum(w for i, j, w in edges if x[i] != x[j]))


@pytest.mark.parametrize("seed", SEEDS)
def test_cats(tmp_path, seed):
    rng = np.random.default_rng(seed)
    bids = [(rng.uniform(1, 99), rng.permutation(8)[: rng.integers(1, 4)]) for _ in range(6)]
    lines = [
        f"{i}\t{price}\t{' '.join(map(str, goods))}\t#\n" for i, (price, goods) in enumerate(bids)
    ]
    problem = read(tmp_path, "goods 6\nbids 6\ndummy 2\n" + "".join(lines))
    for x in itertools.product((0, 1), repeat=6):
        won = list(itertools.compress(bids, x))
        sold = [good for _, goods in won for good in goods]
        assert problem.is_feasible(x) == (len(sold) == len(set(sold)))
        assert problem.objective(x) == pytest.approx(sum(price for price, _ in won))
