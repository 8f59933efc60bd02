"""The table of time, bound, gap and best objective that a solve shows as it goes."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import perf_counter

from lef._controls import Log
from lef._errors import InputError
from lef._progress import Progress
from lef._result import relative_gap

_REFRESH = 0.25  # seconds between lines


@contextmanager
def logged(progress: Progress, log: Log) -> Iterator[None]:
    """Log a line whenever the bound or objective changes. A thread does it, so no search waits."""
    if not log:
        yield
        return
    shown = ""

    def show() -> None:
        nonlocal shown
        if (line := _line(*progress.standing())) not in (shown, ""):
            shown = line
            write(f"{perf_counter() - progress.started:8.2f} s{line}")

    with _writer(log) as write:
        with repeating(show, _REFRESH):
            yield
        show()


@contextmanager
def repeating(function: Callable[[], None], seconds: float) -> Iterator[None]:
    """Call `function` from a thread, with pauses of `seconds`, while the block runs."""
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(seconds):
            function()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def _writer(log: Log) -> Iterator[Callable[[str], None]]:
    logger = log if isinstance(log, logging.Logger) else logging.getLogger("lef")
    is_heard = logger.isEnabledFor(logging.INFO) and logger.hasHandlers()
    with ExitStack() as stack:
        stream = sys.stderr if log is True and not is_heard else None
        if not isinstance(log, bool | logging.Logger | None):
            try:
                stream = stack.enter_context(Path(log).open("a", encoding="utf-8"))
            except OSError as error:
                raise InputError(f"cannot write the log {log}: {error.strerror}") from error

        def write(line: str) -> None:
            logger.info(line)
            if stream is not None:
                print(line, file=stream, flush=True)

        yield write


def _line(objective: float | None, bound: float | None) -> str:
    gap = None if objective is None else relative_gap(objective, bound)
    parts = ("bound {:.6g}", bound), ("gap {:.2%}", gap), ("best {:.12g}", objective)
    return "".join(f"   {text.format(value)}" for text, value in parts if value is not None)
