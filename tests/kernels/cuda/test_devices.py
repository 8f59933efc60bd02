"""Choosing a device, and saying why one cannot be had."""

import subprocess
import sys

import numpy as np
import pytest

import lef
from lef._admm import devices
from lef._commands import main
from lef._errors import InputError
from lef._families.image.family import IMAGE
from tests.kernels.cuda.emulation import state
from tests.kernels.cuda.twins import Trusting, image


def device_used(device="auto", policy=None):
    return lef.solve(image(9, 11), policy, polish=False, device=device, schedule="fast").device


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(devices, "_LEAST_SIZE_FOR_GPU", 0)
    monkeypatch.setattr(devices, "_LEAST_WORK_FOR_GPU", 0)
    devices._fallen_back.cache_clear()


def test_a_real_gpu_runs_this_suite_too():
    try:
        devices.backend_for("cuda")
    except InputError as error:
        pytest.skip(f"the kernels ran only in emulation: {error}")
    assert device_used("cuda").startswith("cuda:")


@pytest.mark.parametrize(
    "name", ["gpu", "CUDA", "cuda:", "cuda:-1", "cuda:x", "cpu:0", "", 0, None]
)
def test_unknown_names(name):
    with pytest.raises(InputError, match="device must be"):
        device_used(name)


def fail(*_):
    raise RuntimeError("\n\ncudaErrorNoDevice: none is detected\nand a second line")


@pytest.mark.parametrize(
    ("breaking", "reason"),
    [
        (lambda cupy: (devices, "find_spec", lambda _: None), "CuPy is not installed"),
        (lambda cupy: (devices, "_has_driver", lambda: False), "no NVIDIA driver"),
        (lambda cupy: (cupy.cuda.runtime, "getDeviceCount", fail), "cudaErrorNoDevice"),
        (lambda cupy: (cupy.RawModule, "compile", fail), "CuPy does not work"),
        (lambda cupy: (state, "largest_allocation", 200), "too little memory"),
    ],
)
def test_an_unusable_gpu(
    emulated, any_size, monkeypatch, tmp_path, capsys, caplog, breaking, reason
):
    monkeypatch.setattr(*breaking(emulated))
    assert device_used("auto") == "cpu"
    assert ("using the CPU" in caplog.text) == ("driver" not in reason)
    capsys.readouterr()

    terms = " + ".join(f"{i + 1} x{i}" for i in range(99))
    names = " ".join(f"x{i}" for i in range(99))
    (tmp_path / "p.lp").write_text(f"max\n{terms}\nst\nx0 + x1 <= 1\nbinary\n{names}\nend\n")
    assert main(["solve", str(tmp_path / "p.lp"), "--device", "cuda", "--policy", "none"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert reason in line


def test_a_numbered_gpu(emulated):
    assert device_used("cuda:1", Trusting()) == "cuda:1"
    assert {device for _, _, device in state.launches} == {1}
    assert emulated.cuda.Device().id == 0
    with pytest.raises(InputError, match="has 2 GPUs"):
        device_used("cuda:2")


def test_auto_takes_the_gpu_only_for_large_problems(emulated):
    assert device_used() == "cpu"
    assert "lef.kernels.cuda" not in sys.modules
    brief = IMAGE.default_schedule(polish=True)
    assert devices.backend_to_solve(10**6, 0, brief, "auto").name == "cpu"  # not worth compiling
    assert devices.backend_to_solve(10**6, 0, IMAGE.schedules["published"], "auto").name == "cuda:0"
    assert devices.backend_to_solve(10**6, 0, brief, "auto").name == "cuda:0"


def test_auto_gives_a_users_policy_numpy_arrays(emulated, any_size):
    def policy(window):
        return np.mean(window.iterates, axis=0)

    policy.threshold = 0.9
    assert device_used(policy=policy) == "cpu"
    assert device_used(policy=Trusting()) == "cuda:0"


def test_auto_without_a_driver_never_imports_cupy():
    script = """
import sys
from lef._admm import devices
probes = []
devices._has_driver = lambda: probes.append(1)
assert [devices.backend_for("auto").name for _ in range(3)] == ["cpu"] * 3
assert len(probes) <= 1 and "cupy" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
