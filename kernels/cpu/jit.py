"""The options that every Numba kernel is compiled with.

Importing this makes sure that the kernels are compiled, before any clock has started.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from lef.kernels.cpu import build
from lef.kernels.cpu.store import Store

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


def fast_part(function: Kernel) -> Kernel:
    return _compile(function, fastmath=set(FAST), _nrt=False, no_cpython_wrapper=True)


def merged(function: Kernel) -> Kernel:
    """An exact piece that LLVM pastes in. For a long one that compiles sooner than `inlined`."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def fast_merged(function: Kernel) -> Kernel:
    """As `merged`. Left apart, a piece may round differently in the run that compiles it."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return _compile(function, fastmath=set(FAST), **options)


def inlined(function: Kernel) -> Kernel:
    """A piece of a kernel, pasted in so that passing arrays costs nothing."""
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
