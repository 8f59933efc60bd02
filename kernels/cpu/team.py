"""Threads for kernels.

Numba's own pools are unsafe either after a fork or under concurrent callers, depending on the
platform. These threads live for one call, so they are safe under both, and a kernel that needs
them synchronised can run a whole block of iterations between barriers without returning to Python.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from lef.kernels.cpu import quota
from lef.kernels.cpu.jit import FAST, Kernel, kernel

_WORK_PER_THREAD = 400_000  # nanoseconds, roughly; less does not repay starting a thread
# Indices into a gate, the int64 array behind a barrier.
_ARRIVED = 0
_ROUND = 16  # waiting threads poll this, so it is in another cache line than `_ARRIVED`
_CANCELLED = 17
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"

_busy = ContextVar("busy cores", default=0)
_most = ContextVar("most cores", default=sys.maxsize)


def cores() -> int:
    """The cores that this process may use, within its quota, `NUMBA_NUM_THREADS` and `at_most`."""
    return min(quota.usable_cores(), _most.get())


def at_most(count: int | None) -> AbstractContextManager[None]:
    """Limit `cores` in the block, and in the threads that it starts through `run_each`."""
    return _set(_most, min(_most.get(), count or sys.maxsize))


def size_for(nanoseconds: float) -> int:
    """The number of threads to use for this much work."""
    wanted = int(nanoseconds // _WORK_PER_THREAD)
    return 1 if wanted < 2 else max(min(cores() - _busy.get(), wanted), 1)


def leaving(count: int) -> AbstractContextManager[None]:
    """Keep `count` cores from kernels in the block, since oversubscribed threads stall barriers."""
    return _set(_busy, count)


@contextmanager
def _set(variable: ContextVar[int], value: int) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def run_each(
    work: Callable[[int], object], size: int, cancel: Callable[[], None] = lambda: None
) -> None:
    """Call `work(rank)` on `size` threads, this one included. After an error, `cancel` the rest."""
    errors: list[BaseException] = []

    def guarded(rank: int) -> None:
        try:
            work(rank)
        except BaseException as error:
            errors.append(error)
            cancel()

    threads = [
        threading.Thread(target=copy_context().run, args=(guarded, rank)) for rank in range(1, size)
    ]
    try:
        for thread in threads:
            thread.start()
        guarded(0)
        for thread in threads:
            thread.join()
    except BaseException:
        cancel()
        raise
    if errors:
        raise errors[0]


def taken_from(waiting: list[int]) -> Iterator[int]:
    """Empty a list that other threads are emptying too."""
    while True:
        try:
            yield waiting.pop()
        except IndexError:
            return


def run_split(function: Kernel, items: int, nanoseconds_each: float, *arguments: Any) -> None:
    """Call `function(start, stop, *arguments)` on equal shares of `range(items)`."""
    size = size_for(items * nanoseconds_each)
    run_each(lambda r: function(items * r // size, items * (r + 1) // size, *arguments), size)


def run_in_step(function: Kernel, size: int, *arguments: Any) -> None:
    """Call `function(rank, size, gate, *arguments)` on threads that meet at `wait(gate, size)`."""
    gate = np.zeros(32, np.int64)
    run_each(lambda r: function(r, size, gate, *arguments), size, lambda: gate.put(_CANCELLED, 1))


@intrinsic
def _atomic_add(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), generate


@intrinsic
def _yield_core(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.int32(), generate


@kernel(FAST, allocates=True)
def wait(gate: np.ndarray, size: int) -> None:
    """Return once all `size` threads have called this."""
    if size == 1:
        return
    add: Kernel = _atomic_add
    round_ = add(gate, _ROUND, 0)
    if add(gate, _ARRIVED, 1) == size - 1:
        add(gate, _ARRIVED, -size)
        add(gate, _ROUND, 1)
        return
    spins = 0
    while add(gate, _ROUND, 0) == round_ and not add(gate, _CANCELLED, 0):
        spins += 1
        if spins > 200:
            _yield_core()  # type: ignore[call-arg]
