"""The options that every Numba kernel is compiled with.

Importing this makes sure that the kernels are compiled, before any clock has started.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from lef.kernels.cpu import build
from lef.kernels.cpu.store import Store

# LLVM's fast-math flags. No set has `ninf` or `nnan`, so infinite bounds stay valid.
EXACT: frozenset[str] = frozenset()
FUSED = frozenset({"contract"})  # sums keep their order, which also keeps the vectoriser off them
FAST = FUSED | {"reassoc", "nsz", "arcp", "afn"}

Kernel = Callable[..., Any]


def kernel(math: frozenset[str] = EXACT, *, allocates: bool = False) -> Callable[[Kernel], Kernel]:
    """Compile with a disk cache and without the GIL. Only `allocates` turns on Numba's runtime."""
    return partial(_compile, fastmath=set(math), _nrt=allocates)


def part(function: Kernel) -> Kernel:
    """An EXACT helper that only kernels call. Without a Python wrapper it compiles faster."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def fast_part(function: Kernel) -> Kernel:
    return _compile(function, fastmath=set(FAST), _nrt=False, no_cpython_wrapper=True)


def merged(function: Kernel) -> Kernel:
    """An EXACT helper that LLVM inlines. If long, it compiles faster than `inlined`."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def fast_merged(function: Kernel) -> Kernel:
    """`merged` with FAST math. If not inlined, fresh and cached code may round differently."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return _compile(function, fastmath=set(FAST), **options)


def inlined(function: Kernel) -> Kernel:
    """A FAST helper that Numba inlines, so that passing arrays costs nothing."""
    return _compile(function, fastmath=set(FAST), inline="always")


def _compile(function: Kernel, **options: Any) -> Kernel:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        dispatcher._cache = Store(function)
        dispatcher.get_call_template = partial(_without_literals, dispatcher.get_call_template)
    return dispatcher


def _without_literals(template: Kernel, arguments: Any, keywords: Any) -> Any:
    """Numba would compile a callee again for each constant that it is given."""
    return template(tuple(map(numba.types.unliteral, arguments)), keywords)


build.ensure_kernels()
