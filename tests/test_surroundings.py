"""Beside other software, and on other people's machines."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
import sympy

import lef
from lef.kernels.cpu import quota, team


def test_the_users_own_numba_code_compiles_unnoticed(capsys):
    lef.solve(lef.auction(20, 5))
    x = sympy.Symbol("x")
    assert numba.njit(sympy.lambdify(x, x**2 + 1, "math"))(3.0) == 10
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "250000 100000"}, 2),
        ({"cpu.max": "50000 100000"}, 1),
        ({"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, sys.maxsize),
        ({"cpu.max": "max 100000"}, sys.maxsize),
    ],
)
def test_a_containers_quota(tmp_path, monkeypatch, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "0::/pod/job"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert quota.cores(tmp_path) == cores
    monkeypatch.setattr(quota, "cores", lambda: 1)
    assert team.cores() == 1


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_output_that_is_not_utf_8(encoding):
    settings = os.environ | {"PYTHONIOENCODING": encoding}
    run = subprocess.run(
        [sys.executable, "-m", "lef", "eval", "--help"], capture_output=True, env=settings
    )
    assert run.returncode == 0 and b"delta" in run.stdout


@pytest.mark.parametrize(
    "name", ["policy", "threshold", "schedule", "device", "time_limit", "seed"]
)
def test_an_array_in_place_of_a_setting(name):
    with pytest.raises(lef.InputError, match=name):
        lef.solve(lef.auction(20, 5), **{name: np.ones(20)})
    with pytest.raises(lef.InputError, match="policy"):
        lef.load_policy(np.ones(3))


@pytest.mark.parametrize("n", [1, 3, 14])
def test_a_tiny_set_packing_is_proved(n):
    rows = np.eye(n) + np.eye(n, k=1)
    result = lef.solve(lef.Problem(1 + np.arange(n) % 2 * 0.3 * n, C=rows, upper=1, sense="max"))
    assert result.status == "optimal"
