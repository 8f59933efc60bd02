"""The real compilers and the real CuPy, as far as they go without a driver."""

import inspect
import re
import shutil
import subprocess
from importlib.util import find_spec
from types import SimpleNamespace

import pytest

from lef.kernels.cuda.sources import FOLDER, OPTIONS, source
from tests.kernels.cuda.emulation import arrays, runtime
from tests.kernels.cuda.emulation.signatures import Signatures
from tests.kernels.cuda.harness import require

NAMES = sorted(path.stem for path in FOLDER.glob("*.cu"))
ARCHITECTURES = ["75", "80", "90"]


@pytest.fixture
def real_cupy():
    require(find_spec("cupy"), "CuPy")
    import cupy

    return cupy


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("name", NAMES)
def test_nvrtc(real_cupy, name, architecture):
    # RawModule would ask the driver for the architecture, so this adds the options that it does.
    added = f"-arch=sm_{architecture}", "-ftz=true", "--device-as-default-execution-space"
    nvrtc = real_cupy.cuda.nvrtc
    program = nvrtc.createProgram(source(name), f"{name}.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*OPTIONS, *added))
    finally:
        print(nvrtc.getProgramLog(program))
    binary = nvrtc.getCUBIN(program)
    nvrtc.destroyProgram(program)
    kernels = Signatures(source(name)).kernels
    assert binary.startswith(b"\x7fELF") and kernels
    assert all(f".text.{kernel}\0".encode() in binary for kernel in kernels)


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("name", NAMES)
def test_nvcc_keeps_everything_in_registers(tmp_path, name, architecture):
    require(shutil.which("nvcc"), "nvcc")
    flags = ["-std=c++17", "-cubin", f"-arch=sm_{architecture}", "-Xptxas=-v"]
    command = [
        "nvcc",
        *flags,
        "-Werror=all-warnings",
        "-o",
        tmp_path / "out",
        FOLDER / f"{name}.cu",
    ]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert set(re.findall(r"(\d+) bytes (?:spill|stack frame)", run.stderr)) == {"0"}


def parameters(function):
    """Their names, from the signature or else from the first line that Cython documents."""
    try:
        names = set(inspect.signature(function).parameters)
    except ValueError:
        names = set()
    return names | set(re.findall(r"\w+", (function.__doc__ or "").partition("\n")[0]))


def test_the_stand_in_has_nothing_that_cupy_lacks(real_cupy):
    def compare(fake, real):
        for name, value in vars(fake).items():
            if name.startswith("_"):
                continue
            assert hasattr(real, name), name
            if isinstance(value, SimpleNamespace | type):
                compare(value, getattr(real, name))

    compare(runtime.stand_in(), real_cupy)
    assert all(hasattr(real_cupy.ndarray, name) for name in arrays.OPERATORS)
    assert hasattr(real_cupy.cuda.MemoryPool, "free_bytes")
    assert hasattr(real_cupy.cuda.MemoryPointer, "ptr")
    functions = arrays.FUNCTIONS | {"asarray": {"dtype", "order"}, "RawModule": {"code", "options"}}
    for owner, table in ((real_cupy, functions), (real_cupy.ndarray, arrays.METHODS)):
        for name, keywords in table.items():
            assert keywords <= parameters(getattr(owner, name)), name
