"""The emulation can fail: each test plants a mistake, and sees it caught."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.kernels.cuda import twins
from tests.kernels.cuda.emulation.state import EmulationError
from tests.kernels.cuda.harness import require


def plant(monkeypatch, old, new):
    from lef.kernels.cuda import launch, sources

    def changed(name):
        return sources.source(name).replace(old, new)

    assert any(changed(name) != sources.source(name) for name in ("stencil", "mask"))
    monkeypatch.setattr(launch, "source", changed)


def check_stencil():
    problem = twins.image(23, 31)
    twins.check_admm(problem, twins.schedule_of(problem))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("__syncthreads();  // every warp has written", ""),
        ("__syncthreads();  // the phase is over", ""),
        ("block.signals[block.n + i]", "block.signals[block.n + i / 2 * 2]"),
    ],
)
def test_a_dropped_barrier_or_a_wrong_index(emulated, monkeypatch, old, new):
    plant(monkeypatch, old, new)
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        check_stencil()


def test_a_dropped_barrier_before_atomics(emulated, monkeypatch):
    plant(monkeypatch, "__syncthreads();  // the groups are cleared", "")
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        twins.check_mask(emulated)


def test_a_barrier_that_some_threads_miss(emulated, monkeypatch):
    plant(
        monkeypatch, "__syncthreads();  // the groups", "if (threadIdx.x < 64) __syncthreads(); //"
    )
    with pytest.raises(EmulationError, match="different barriers"):
        twins.check_mask(emulated)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("slope", lambda a: a.astype(np.float64), r"slope is float\*, not float64"),
        ("groups", lambda a: a.get(), r"groups is int\*"),
        ("mask", lambda a: a[:, ::2], "strided"),
    ],
)
def test_a_wrong_argument(emulated, name, spoil, message):
    from lef.kernels.cuda import mask

    arguments = twins.uploaded(emulated, twins.mask_arguments())
    with pytest.raises(EmulationError, match=message):
        mask.iterate(**arguments | {name: spoil(arguments[name])})


def test_a_python_float_for_an_integer(emulated, monkeypatch):
    from lef.kernels.cuda import mask

    arguments = twins.uploaded(emulated, twins.mask_arguments())
    monkeypatch.setattr(mask, "int", float, raising=False)
    with pytest.raises(EmulationError, match="float"):
        mask.iterate(**arguments)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda fields: (*fields[:-1], fields[-1].astype(np.int32)), "links points to int32"),
        (lambda fields: (*fields[:-1], fields[-1].copy().data.ptr), "links does not point to live"),
        (lambda fields: (float(fields[0]), *fields[1:]), "n does not hold"),
        (lambda fields: fields[1:], "fields"),
    ],
)
def test_a_wrong_field_in_a_job(emulated, monkeypatch, spoil, message):
    from lef.kernels.cuda import jobs

    make = jobs.Job
    monkeypatch.setattr(jobs, "Job", lambda fields, phases: make(spoil(fields), phases))
    with pytest.raises(EmulationError, match=message):
        check_stencil()


def test_what_cupy_refuses(emulated):
    array = emulated.ones(3)
    for mixing in (np.asarray, np.sum, np.ones(3).__iadd__, lambda a: a + np.ones(3)):
        with pytest.raises(TypeError):
            mixing(array)
    with emulated.cuda.Device(1), pytest.raises(EmulationError, match="current device"):
        array + 1
    with emulated.cuda.Stream() as stream, pytest.raises(EmulationError, match="during stream"):
        stream.begin_capture()
        array.get()


def sanitised(*arguments):
    require(shutil.which("g++"), "g++")
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    require(all(Path(library).is_absolute() for library in libraries), "libasan")
    options = "detect_leaks=0:detect_stack_use_after_return=0"
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": options},
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )


@pytest.mark.slow
def test_every_kernel_is_clean_under_the_sanitisers():
    run = sanitised("-m", "pytest", "-qsx", "-k", "emulated", "tests/kernels/cuda/test_kernels.py")
    assert run.returncode == 0 and " passed" in run.stdout, run.stdout + run.stderr
    assert "skipped" not in run.stdout


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("history[(t * images + row) * n + i]", "history[(t * images + row) * n + i + 1]", "heap"),
        ("group_squares[MOST_GROUPS]", "group_squares[298]", "out of bounds"),
    ],
)
def test_the_sanitisers_catch_an_index_one_too_far(old, new, finding):
    script = f"""
import pytest
from tests.kernels.cuda import harness, test_harness, twins
with harness.emulated_gpu() as cupy:
    test_harness.plant(pytest.MonkeyPatch(), {old!r}, {new!r})
    twins.check_mask(cupy)
"""
    run = sanitised("-c", script)
    assert run.returncode != 0 and finding in run.stderr, run.stderr
