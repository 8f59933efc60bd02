"""Putting the emulated GPU in place, and what the tests need of the machine."""

import os
import shutil
import sys
from contextlib import contextmanager

import pytest

import lef.kernels
from lef._admm import devices
from tests.kernels.cuda.emulation import runtime, state


def require(present, what):
    """A check that lacks a tool is skipped, except in CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def forget_devices():
    """Drop the launch code, which holds on to a `cupy`, and what was learnt of the GPUs."""
    for name in [name for name in sys.modules if name.startswith("lef.kernels.cuda")]:
        del sys.modules[name]
    vars(lef.kernels).pop("cuda", None)
    devices._obstacle.cache_clear()
    devices._opened.cache_clear()


@contextmanager
def emulated_gpu():
    require(shutil.which("g++"), "g++")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "cupy", runtime.stand_in())
        patch.setattr(devices, "_has_driver", lambda: True)
        forget_devices()
        state.events.clear()
        state.launches.clear()
        try:
            yield sys.modules["cupy"]
        finally:
            forget_devices()
