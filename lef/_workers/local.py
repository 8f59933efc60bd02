"""Worker processes on this machine. loky's need no `if __name__ == "__main__"` in a script."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from loky import ProcessPoolExecutor

_IDLE_SECONDS = 10  # how long workers wait for another batch, since starting one takes a second
_WATCH_SECONDS = 0.5  # between a worker's checks that its parent is alive
_THREAD_COUNTS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"

_idle: dict[tuple[int, int], ProcessPoolExecutor] = {}
_busy: set[ProcessPoolExecutor] = set()


@contextmanager
def processes(count: int, threads: int) -> Iterator[ProcessPoolExecutor]:
    """A reusable process pool. If the block raises, the workers are killed at once."""
    executor = _idle.pop((count, threads), None) or ProcessPoolExecutor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=_initialise_worker,
        initargs=(os.getpid(),),
        env=dict.fromkeys(_THREAD_COUNTS, str(threads)),
    )
    _busy.add(executor)
    executor.submit(int)  # which starts the processes, and registers loky's own hook for the exit
    _kill_busy_at_exit()
    try:
        yield executor
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    finally:
        _busy.discard(executor)
    if _idle.setdefault((count, threads), executor) is not executor:
        executor.shutdown()


def _initialise_worker(parent: int) -> None:
    """Set up a worker: it leaves Ctrl-C to the parent, and exits when the parent dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@cache
def _kill_busy_at_exit() -> None:
    """Kill busy workers at exit, or loky would wait for an unfinished batch.

    Exit hooks run in reverse order, so this one must be registered after loky's.
    """

    def kill() -> None:
        for executor in list(_busy):
            executor.shutdown(kill_workers=True)

    threading._register_atexit(kill)  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
    os.register_at_fork(after_in_child=_busy.clear)
