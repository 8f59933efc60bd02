"""Compiling and launching kernels, on CuPy's current device and stream."""

from functools import cache

import cupy

from lef.kernels.cuda.sources import FOLDER, OPTIONS, source

THREADS = 256  # as in common.cuh
WARP = 32
MOST_BLOCKS = 1024  # enough to fill a GPU; the kernels stride over whatever is left


@cache
def _module(name: str) -> cupy.RawModule:
    return cupy.RawModule(code=source(name), options=OPTIONS)


@cache
def _kernel(module: str, name: str, device: int) -> cupy.RawKernel:
    return _module(module).get_function(name)


def compile_all() -> None:
    """For the current device. CuPy keeps the result on disk."""
    for file in FOLDER.glob("*.cu"):
        _module(file.stem).compile()


def kernel(module: str, name: str) -> cupy.RawKernel:
    """A kernel of MODULE.cu, compiled and loaded for the current device."""
    return _kernel(module, name, cupy.cuda.Device().id)


def launch(module: str, name: str, threads: int, *arguments: object) -> None:
    """Launch a kernel on up to `threads` threads. An int argument arrives as an `Index`."""
    if threads:
        blocks = min(-(-threads // THREADS), MOST_BLOCKS)
        kernel(module, name)((blocks,), (THREADS,), arguments)
