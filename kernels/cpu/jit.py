"""The options that every Numba kernel is compiled with."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from lef.kernels.cpu.compilation import source_stamp

# Enough to vectorise sums and fuse multiply-adds, while infinite bounds keep their meaning.
_FAST = {"reassoc", "contract", "nsz", "arcp", "afn"}

Kernel = Callable[..., Any]


def _compile(function: Kernel, **options: Any) -> Kernel:
    compile_with = {"nogil": True, "error_model": "numpy", **options}
    try:
        compiled: Any = numba.njit(cache=True, **compile_with)(function)
    except RuntimeError:  # neither the install nor the home folder can hold a cache
        return numba.njit(**compile_with)(function)
    with suppress(AttributeError, OSError):  # Numba has no public way to name a dependency
        compiled._cache._cache_file._source_stamp = source_stamp(
            Path(function.__code__.co_filename)
        )
    return compiled


def kernel(function: Kernel) -> Kernel:
    """Cached on disk, free of the GIL, and allowed to reorder arithmetic."""
    return _compile(function, fastmath=_FAST)


def exact_kernel(function: Kernel) -> Kernel:
    """A kernel whose arithmetic happens as written."""
    return _compile(function)


def inlined(function: Kernel) -> Kernel:
    """A piece of a kernel, pasted in so that passing arrays costs no reference counting."""
    return _compile(function, fastmath=_FAST, inline="always")


def bare_kernel(function: Kernel) -> Kernel:
    """A kernel that allocates nothing, and so can skip the atomic reference counts of slices."""
    return _compile(function, fastmath=_FAST, _nrt=False)


def scalar_kernel(function: Kernel) -> Kernel:
    """A bare kernel whose sums keep their order, which also keeps the vectoriser off them."""
    return _compile(function, fastmath={"contract"}, _nrt=False)
