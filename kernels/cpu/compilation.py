"""The first run's compilation: announced, kept off time limits, and a cue for other work."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

_NOTICEABLE = 0.5  # seconds


class _Stopwatch:
    """It runs while anything is being compiled. A kernel's callees compile inside it."""

    def __init__(self) -> None:
        self._depth, self._announced = 0, False
        self._times: tuple[float, float | None] = 0.0, None  # spent, and running since
        self._turn = threading.Lock()

    def seconds(self) -> float:
        spent, since = self._times
        return spent if since is None else spent + perf_counter() - since

    def announce(self) -> None:
        if not self._announced:
            self._announced = True
            print("lef: compiling kernels, which later runs reuse", file=sys.stderr, flush=True)

    @contextmanager
    def running(self) -> Iterator[None]:
        self._move(1)
        try:
            yield
        finally:
            self._move(-1)

    def _move(self, step: int) -> None:
        with self._turn:
            self._depth += step
            self._times = self.seconds(), perf_counter() if self._depth else None


_stopwatch = _Stopwatch()
_waiting: list[Callable[[], None]] = []


def seconds() -> float:
    """How long this process has spent compiling kernels."""
    return _stopwatch.seconds()


@contextmanager
def of_a_kernel() -> Iterator[None]:
    _stopwatch.announce()
    with _stopwatch.running(), _without_collection():
        while _waiting:
            _waiting.pop(0)()
        yield


@contextmanager
def _without_collection() -> Iterator[None]:
    """Seeking garbage among Numba's many objects would take a seventh of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def elsewhere() -> Iterator[None]:
    """Count the work of another compiler, such as a GPU's, and announce it if it is no lookup."""
    notice = threading.Timer(_NOTICEABLE, _stopwatch.announce)
    notice.start()
    try:
        with _stopwatch.running():
            yield
    finally:
        notice.cancel()


@contextmanager
def cueing(callback: Callable[[], None]) -> Iterator[None]:
    """Call back once, if a kernel has to be compiled within the block."""
    _waiting.append(callback)
    try:
        yield
    finally:
        if callback in _waiting:
            _waiting.remove(callback)
