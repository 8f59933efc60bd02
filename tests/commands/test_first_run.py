"""A first run: what needs no kernel, what is compiled ahead, and the store of compiled kernels."""

import gc
import json
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import lef
from benchmarks.signatures import kernels
from lef._commands import main
from lef._families.quadratic.generators import max_cut
from lef._families.rows.generators import covering, knapsack
from lef._incumbent import Incumbent
from lef._model.model import Model
from lef._stopgap import while_compiling
from lef.kernels.cpu import compilation, signatures

ROOT = Path(__file__).parents[2]


def python(code, cache):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=settings, capture_output=True, text=True, check=True)


def test_a_first_command_on_a_small_model_ends_before_its_kernels_are_compiled(tmp_path):
    model = tmp_path / "small.lp"
    model.write_text("max\n 3 a + 2 b + 2 c\nst\n a + b <= 1\n a + c <= 1\nbinary\n a b c\nend\n")
    code = f"""
from lef._commands import main
assert main(["solve", {str(model)!r}, "--json"]) == 0
"""
    result = json.loads(python(code, tmp_path).stdout)
    assert (result["objective"], result["status"], result["iterations"]) == (4, "optimal", 0)


@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_collector_as_it_was(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(KeyError), compilation.of_a_kernel():
            with compilation.of_a_kernel():
                pass
            assert not gc.isenabled()
            raise KeyError
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


def test_the_list_of_signatures_reads_back_and_names_the_kernels():
    listed = list(signatures.listed())
    assert [signatures.line(*job) for job in listed] == signatures.LIST.read_text().splitlines()
    searches = {k for k in kernels() if ".search." in k.__module__}
    assert searches <= {kernel for kernel, _ in listed}


def test_solves_call_kernels_as_they_are_listed(tmp_path):
    """Otherwise, run `python -m benchmarks signatures`."""
    code = """
import lef, skimage.data
from benchmarks.signatures import noting_calls
from lef._families.rows.generators import covering
called = noting_calls()
for problem in covering(300, 60), lef.auction(300, 60), lef.segmentation(skimage.data.coins()):
    lef.solve(problem, time_limit=0.2)
print(*called, sep="\\n")
"""
    called = python(code, os.environ.get("NUMBA_CACHE_DIR", "")).stdout.splitlines()
    assert len(called) > 10 and set(called) <= set(signatures.LIST.read_text().splitlines())


def test_what_is_compiled_ahead_serves_a_call_and_damage_is_mended(tmp_path):
    ahead = "from lef.kernels.cpu import ahead; print(ahead.compile_missing(['image_energy:link']))"
    assert python(ahead, tmp_path).stdout.split() == ["1"]
    call = "import lef, numpy; print(lef.segmentation(numpy.eye(8)).links.sum())"
    warm = python(call, tmp_path)
    assert "compiling" not in warm.stderr
    (file,) = tmp_path.rglob("*.nbc")
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) // 2])
    assert python(call, tmp_path).stdout == warm.stdout and file.stat().st_size > len(whole) // 2


@pytest.mark.slow
def test_the_run_that_compiles_has_the_iterates_of_later_runs(tmp_path):
    code = """
import hashlib, lef, skimage.data
from lef._families import admm_for, family_of
for problem in lef.auction(500, 100), lef.segmentation(skimage.data.coins(), labels=4):
    for schedule in family_of(problem).schedules.values():
        window = admm_for(problem, schedule, device="cpu").advance(schedule.block)
        print(hashlib.sha256(window.iterates.tobytes()).hexdigest())
"""
    first, later = python(code, tmp_path), python(code, tmp_path)
    assert "compiling" in first.stderr and "compiling" not in later.stderr
    assert first.stdout.split() == later.stdout.split()


@pytest.mark.parametrize("problem", [covering(300, 60), max_cut(500)], ids=["rows", "no rows"])
def test_compiling_cues_a_first_answer(problem):
    found = threading.Event()
    stopgap = Incumbent(problem, on_improvement=lambda *_: found.set())
    with while_compiling(Model.of(problem), stopgap), compilation.of_a_kernel():
        assert found.wait(120)
    assert problem.is_feasible(stopgap.x)
    if not problem.lower.size:
        chance = problem.objective(np.random.default_rng(0).integers(2, size=problem.n))
        assert problem.objective(stopgap.x) > 1.2 * chance


def test_without_compiling_no_first_answer_is_sought():
    stopgap = Incumbent(problem := lef.auction(50, 10))
    with while_compiling(Model.of(problem), stopgap):
        pass
    assert stopgap.x is None


@pytest.mark.parametrize("problem", [knapsack(100, 10), covering(150, 40, 0.1)], ids=str)
def test_the_command_and_the_function_give_one_answer(problem, monkeypatch, capsys, tmp_path):
    expected = lef.solve(problem)
    monkeypatch.setattr("lef._io.readers.read", lambda *_, **__: problem)
    assert main(["solve", str(tmp_path / "model"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["objective"], result["status"]) == (expected.objective, expected.status)
    assert [*result["stages"]] == [*expected.stages]
    assert {name: stats["work"] for name, stats in result["operators"].items()} == {
        name: stats.work for name, stats in expected.operators.items()
    }


def test_a_better_first_answer_is_kept_and_credited(monkeypatch):
    """This solve's limit leaves it no time for a search."""
    problem, told = max_cut(2000), []
    good = lef.solve(problem, time_limit=0.5)

    @contextmanager
    def answering(_, stopgap, on_proof):
        stopgap.offer(good.x)
        yield

    monkeypatch.setattr("lef._stages.while_compiling", answering)
    result = lef.solve(problem, time_limit=1e-9, on_improvement=told.append)
    assert told == [result.objective] == [good.objective]
    assert [*result.stages][-1] == "stopgap" and result.stages["stopgap"].gain > 0
