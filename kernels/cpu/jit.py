"""The options that every Numba kernel is compiled with."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba

from lef.kernels.cpu.compilation import source_stamp

# The liberties that a kernel may take with arithmetic. Infinite bounds keep their meaning in all.
EXACT: frozenset[str] = frozenset()
FUSED = frozenset({"contract"})  # sums keep their order, which also keeps the vectoriser off them
FAST = FUSED | {"reassoc", "nsz", "arcp", "afn"}

Kernel = Callable[..., Any]


def kernel(math: frozenset[str] = EXACT, *, allocates: bool = False) -> Callable[[Kernel], Kernel]:
    """Cached on disk and free of the GIL. Unless it allocates, it counts no references either."""
    return partial(_compile, fastmath=set(math), _nrt=allocates)


def part(function: Kernel) -> Kernel:
    """An exact kernel for other kernels only. With no wrapper for Python it compiles sooner."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Kernel) -> Kernel:
    """A piece of a kernel, pasted in so that passing arrays costs nothing."""
    return _compile(function, fastmath=set(FAST), inline="always")


def _compile(function: Kernel, **options: Any) -> Kernel:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder can hold a cache
        return numba.njit(**options)(function)
    with suppress(AttributeError, OSError):  # Numba has no public way to name a dependency
        compiled._cache._cache_file._source_stamp = source_stamp(
            Path(function.__code__.co_filename)
        )
    return compiled
