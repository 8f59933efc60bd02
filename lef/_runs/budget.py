"""A run's time, the part of it that each phase gets, and lines that say how far a phase is."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic

_FIRST_LINE = 2.0  # seconds into a phase, so that a quick one says nothing
_BETWEEN_LINES = 10.0  # seconds

_log = logging.getLogger("lef")


@dataclass
class Progress:
    total: float
    done: float = 0


@dataclass(frozen=True)
class Budget:
    """Both ends are on the monotonic clock."""

    end: float = math.inf
    end_of_run: float = math.inf

    @property
    def is_bounded(self) -> bool:
        return self.end < math.inf

    def left(self) -> float:
        return max(self.end - monotonic(), 0.0)

    def part(self, share: float) -> "Budget":
        """Of what is left now. So the time that one phase saves goes to the later ones."""
        return Budget(monotonic() + share * self.left(), self.end_of_run)

    @contextmanager
    def showing(self, phase: str, total: float) -> Iterator[Progress]:
        """The lines come from a thread, since one solve or one file may take minutes."""
        progress, ended, began = Progress(total), threading.Event(), monotonic()

        def show() -> None:
            pause = _FIRST_LINE
            while not ended.wait(pause):
                _log.info(f"{phase}: {self._standing(progress, monotonic() - began)}")
                pause = _BETWEEN_LINES

        thread = threading.Thread(target=show, daemon=True)
        thread.start()
        try:
            yield progress
        finally:
            ended.set()
            thread.join()

    def _standing(self, progress: Progress, seconds: float) -> str:
        done, total = progress.done, progress.total
        expected = seconds * max(total - done, 0) / done if done else math.inf
        parts = [f"{done:,.0f} of {total:,.0f}"] if total < math.inf else [f"{done:,.0f}"]
        if expected < self.left():
            parts.append(f"about {clock_time(expected)} left")
        elif self.is_bounded:
            parts.append(f"at most {clock_time(self.left())} left")
        if self.is_bounded:
            parts.append(f"{clock_time(self.end_of_run - monotonic())} for the whole run")
        return ", ".join(parts)


def clock_time(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(max(seconds, 0)), 60))
