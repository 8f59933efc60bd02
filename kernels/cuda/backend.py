"""A GPU as a backend."""

from functools import partial

import cupy

from lef.kernels.backend import Backend
from lef.kernels.cuda import admm, box, compaction
from lef.kernels.cuda.launch import compile_all


def count() -> int:
    return cupy.cuda.runtime.getDeviceCount()


def current() -> int:
    return cupy.cuda.Device().id


def opened(index: int) -> Backend:
    """Raises whatever CuPy does if the device cannot compile and run a kernel."""
    with cupy.cuda.Device(index):
        int(cupy.arange(2).sum())  # CuPy's own kernels need headers that ours do not
        compile_all()
    kernels = admm.advance, admm.advance, compaction.compact_grid, compaction.compact_sparse
    return Backend(f"cuda:{index}", cupy, *kernels, box.advance, partial(cupy.cuda.Device, index))


def free_bytes() -> int:
    """On the current device, counting what CuPy's pool holds unused."""
    return cupy.cuda.Device().mem_info[0] + cupy.get_default_memory_pool().free_bytes()
