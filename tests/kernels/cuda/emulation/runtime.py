"""CuPy's modules, streams and graphs, with kernels compiled by g++ and run on grid.h."""

import ctypes
import os
import subprocess
import tempfile
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.kernels.cuda.emulation import arrays, state
from tests.kernels.cuda.emulation.signatures import Signatures
from tests.kernels.cuda.emulation.state import EmulationError

SANITISED = "libasan" in os.environ.get("LD_PRELOAD", "")
_GRID = Path(__file__).with_name("grid.h")
_FLAGS = ["-std=c++17", "-O1", "-shared", "-fPIC", "-fvisibility=hidden", "-fcf-protection=none"]
_SANITISERS = [
    *("-g", "-fsanitize=address,undefined", "-fsanitize-sections=shared_memory"),
    "-fno-sanitize-recover=all",
]


@cache
def _compiled(code):
    signatures = Signatures(code)
    exports = (f"EXPORT({name}, {len(taken)})" for name, taken in signatures.kernels.items())
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernels.so")
        flags = _FLAGS + _SANITISERS * SANITISED
        subprocess.run(
            ["g++", *flags, "-include", _GRID, "-x", "c++", "-", "-o", library],
            input="\n".join([code, *exports]).encode(),
            env=os.environ | {"LD_PRELOAD": ""},
            check=True,
        )
        return signatures, ctypes.PyDLL(str(library))  # keeps the GIL, for one grid at a time


class RawModule:
    def __init__(self, code=None, *, options=()):
        self._code = code

    def compile(self):
        """g++ is slow, so the emulation leaves each source until one of its kernels is needed."""

    def get_function(self, name):
        state.refuse_in_capture("loading a module")
        return RawKernel(name, *_compiled(self._code))


class RawKernel:
    def __init__(self, name, signatures, library):
        self._name, self._signatures = name, signatures
        self._function = getattr(library, f"launch_{name}")
        self._function.restype = ctypes.c_char_p

    def __call__(self, grid, block, args):
        if not all(type(part) is tuple for part in (grid, block, args)):
            raise TypeError("grid, block and args are tuples")
        (x, y), (threads,) = (*grid, 1)[:2], block
        if not (0 < x < 2**31 and 0 < y < 2**16 and 0 < threads <= 1024 and threads % 32 == 0):
            raise EmulationError(f"invalid launch of {grid} blocks of {block}")
        values = self._signatures.marshal(self._name, args)  # addresses, which keep nothing alive

        def run():
            self._signatures.check_memory(self._name, values, jobs=y)
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            if fault := self._function(x, y, threads, pointers):
                raise EmulationError(f"{self._name}: {fault.decode()}")

        if state.capture() is not None:
            state.capture().append(run)
        else:
            state.launches.append((self._name, (x, y), state.current.device))
            run()


class Graph:
    def __init__(self, launches):
        self._launches = launches

    def launch(self):
        state.refuse_in_capture("a graph's launch")
        state.events["replay"] += 1
        for run in self._launches:
            run()


class Stream:
    def __init__(self, null=False, non_blocking=False):
        self._null, self.captured = null, None

    def __enter__(self):
        self._outer, state.current.stream = state.current.stream, self
        return self

    def __exit__(self, *_):
        state.current.stream = self._outer

    def begin_capture(self):
        if self._null:
            raise EmulationError("the default stream cannot be captured")
        state.events["capture"] += 1
        self.captured = []

    def end_capture(self):
        graph, self.captured = Graph(self.captured), None
        return graph

    def synchronize(self):
        state.wait()


class Device:
    def __init__(self, device=None):
        self.id = state.current.device if device is None else device

    def __enter__(self):
        if not 0 <= self.id < state.DEVICES:
            raise EmulationError("invalid device ordinal")
        self._outer, state.current.device = state.current.device, self.id
        return self

    def __exit__(self, *_):
        state.current.device = self._outer

    @property
    def mem_info(self):
        return state.largest_allocation, state.largest_allocation


def stand_in():
    """A module to put in place of `cupy`. It has only the names that LEF uses."""
    module = ModuleType("cupy")
    module.__dict__.update(
        arrays.functions(),
        __spec__=ModuleSpec("cupy", None),
        float32=np.float32,
        float64=np.float64,
        ndarray=arrays.ndarray,
        RawKernel=RawKernel,
        RawModule=RawModule,
        get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0),
        cuda=SimpleNamespace(
            Device=Device,
            Graph=Graph,
            Stream=Stream,
            get_current_stream=lambda: state.current.stream or Stream(null=True),
            memory=SimpleNamespace(OutOfMemoryError=state.OutOfMemoryError),
            runtime=SimpleNamespace(getDeviceCount=lambda: state.DEVICES),
        ),
    )
    return module
