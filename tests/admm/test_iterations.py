from dataclasses import replace

import numpy as np
import pytest

import lef
from lef._admm.schedule import Schedule
from lef._families import admm_for
from lef.kernels.cpu import store, team
from lef.kernels.cpu.admm import sparse
from tests.reference import admm_iterates, blobs, random_problem

SCHEDULE = Schedule(5, 1.03, 5, block=10, cap=1000, tolerance=0, start=0, gain=1.2, stretch=500)


def iterates(solver, blocks=3):
    """In blocks, to cover the joins."""
    return np.vstack([solver.advance(7).iterates.copy() for _ in range(blocks)])


def dense(matrix, columns):
    rows = matrix.start.size - 1
    result = np.zeros((rows, columns))
    result[np.repeat(np.arange(rows), np.diff(matrix.start)), matrix.indices] = matrix.value
    return result


@pytest.mark.parametrize("shape", [(37, 31), (1, 40), (40, 1), (600, 2), (2, 600)])
def test_stencil_follows_the_reference(shape):
    problem = lef.segmentation(blobs(0, *shape))
    pace = SCHEDULE.pace(0, 21)
    expected = admm_iterates(problem.A.toarray(), problem.b, np.zeros(problem.n), *pace, sweep=True)
    np.testing.assert_allclose(iterates(admm_for(problem, SCHEDULE)), expected, atol=3e-4)


def test_csr_follows_the_stencil_on_the_same_energy():
    grid = lef.segmentation(blobs(1, 40, 33))
    unit = np.mean(np.abs(grid.b) + grid.A.diagonal())
    general = admm_for(lef.Problem(grid.b, grid.A), replace(SCHEDULE, rho=SCHEDULE.rho / unit))
    np.testing.assert_allclose(iterates(general), iterates(admm_for(grid, SCHEDULE)), atol=1e-4)


def test_rows_follow_the_reference():
    rng = np.random.default_rng(0)
    C, b = 1.0 * (rng.random((9, 40)) < 0.3), -rng.random(40)
    lower, upper = np.repeat([-np.inf, 2, 3], 3), np.repeat([2, np.inf, 3], 3)
    schedule = replace(SCHEDULE, rho=0.5, start=1, cg_steps=40)
    solver = admm_for(lef.Problem(b, None, C, lower, upper), schedule)
    assert solver.free.size == 40
    E, f = np.vstack([C[:3], -C[3:6]]), np.r_[upper[:3], -lower[3:6]]
    pace, scaled = schedule.pace(0, 42), b / np.abs(b).mean()
    expected = admm_iterates(np.zeros((40, 40)), scaled, np.ones(40), *pace, E, f, C[6:], upper[6:])
    # CG stops at a tenth of each residual, so the paths are close but not equal.
    assert np.abs(iterates(solver, 6) - expected).mean() < 0.03


def test_the_sweep_with_rows_is_a_weighted_linearised_step():
    problem = lef.auction(60, 12, seed=1)
    schedule = replace(SCHEDULE, rho=0.2, gain=1, row_weight=3)
    C, b, n = problem.C.toarray(), -problem.b / problem.b.mean(), problem.n
    weight = 3 / C.sum(axis=1)
    x, z1, z2, z, expected = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(len(C)), []
    for rho in schedule.pace(0, 20)[0]:
        y1, offset = np.clip(x + z1 / rho, 0, 1), x + z2 / rho - 0.5
        y2 = 0.5 + offset * np.sqrt(n) / 2 / np.linalg.norm(offset)
        target = np.minimum(C @ x + z / (rho * weight), 1)
        slope = b + z1 + z2 + rho * (2 * x - y1 - y2) + C.T @ (z + rho * weight * (C @ x - target))
        x = x - slope / (rho * (2 + 3 * C.sum(axis=0)))
        z1, z2, z = z1 + rho * (x - y1), z2 + rho * (x - y2), z + rho * weight * (C @ x - target)
        expected.append(x)
    np.testing.assert_allclose(iterates(admm_for(problem, schedule)), expected, atol=1e-4)


@pytest.mark.parametrize("safe", [True, False])
def test_safe_fixing_leaves_edges_and_specks_free(safe):
    problem, chance = lef.segmentation(blobs(2, 40, 60)), np.zeros((40, 60), np.float32)
    chance[:, 30:] = chance[20, 10] = 1
    solver = admm_for(problem, replace(SCHEDULE, surroundings=6), safe=safe)
    solver.advance(3)
    solver.fix(np.ones(problem.n, bool), chance.ravel())
    free = np.zeros((40, 60), bool)
    free[:, 29:31] = free[20, 10] = safe  # beside the edge, 7 of 13 columns agree; further, 8
    assert solver.free.tolist() == np.flatnonzero(free).tolist()


def test_compacting_a_grid_is_proposition_one():
    problem, rng = lef.segmentation(blobs(2, 19, 23)), np.random.default_rng(0)
    settled, chance = rng.random(problem.n) < 0.7, rng.random(problem.n)
    solver = admm_for(problem, SCHEDULE)
    last = solver.advance(3).iterates[-1].copy()
    solver.fix(settled, chance)
    state, expected = solver.layout.state, problem.fix(settled, chance[settled] > 0.5)
    assert (state.x == last[~settled]).all()
    assert (state.b == expected.b).all()
    assert (dense(state.W, expected.n) + np.diag(state.diagonal) == expected.A.toarray()).all()
    assert (solver.solution()[settled] == (chance[settled] > 0.5)).all()


@pytest.mark.parametrize("seed", range(8))
def test_compacting_a_matrix_keeps_differences_and_feasibility(seed):
    problem, rng = random_problem(seed, 30, 2), np.random.default_rng(seed)
    solver = admm_for(problem, SCHEDULE, safe=False)
    solver.advance(3)
    solver.fix(rng.random(solver.free.size) < 0.4, rng.random(solver.free.size))
    state, x, n = solver.layout.state, solver.solution(), solver.free.size
    A, C = dense(state.W, n) + np.diag(state.diagonal), dense(state.C, n)
    assert (dense(state.columns, len(C)) == C.T).all()
    ours, theirs = [], []
    for rest in rng.integers(0, 2, (40, n)):
        x[solver.free] = rest
        ours.append(rest @ A @ rest + state.b @ rest)
        theirs.append(problem._sign * problem.objective(x))
        activity = problem.C @ x
        met = ((activity >= problem.lower) & (activity <= problem.upper))[state.rows]
        assert (met == ((C @ rest >= state.lower - 1e-5) & (C @ rest <= state.upper + 1e-5))).all()
    assert np.corrcoef(ours, theirs)[0, 1] > 1 - 1e-9


@pytest.mark.parametrize("cg_steps", [0, 4])
def test_threads_do_not_change_the_iterates(monkeypatch, cg_steps):
    problems = lef.segmentation(blobs(3, 90, 70)), lef.auction(4 * sparse.CHUNK + 5, 60)
    runs = []
    for threads in (1, 3):
        monkeypatch.setattr(team, "size_for", lambda _, threads=threads: threads)
        runs.append([iterates(admm_for(p, replace(SCHEDULE, cg_steps=cg_steps))) for p in problems])
    for alone, together in zip(*runs, strict=True):
        np.testing.assert_allclose(alone, together, atol=1e-5)


def test_a_change_in_a_callee_changes_the_cache_stamp(tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    (tmp_path / "cpu/caller.py").write_text("from lef.kernels.cpu import callee\n")
    monkeypatch.setattr(store, "_KERNELS", tmp_path)
    stamps = set()
    for source in ("x = 1", "x = 2"):
        (tmp_path / "cpu/callee.py").write_text(source)
        store.source_stamp.cache_clear()
        stamps.add(store.source_stamp(tmp_path / "cpu/caller.py"))
    assert len(stamps) == 2
