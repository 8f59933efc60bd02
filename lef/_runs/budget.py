"""A run's time budget, its division among the phases, and their progress lines."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic

_FIRST_LINE = 2.0  # seconds before the first progress line, so that a quick phase logs none
_BETWEEN_LINES = 10.0  # seconds

_log = logging.getLogger("lef")


@dataclass
class Progress:
    total: float
    done: float = 0


@dataclass(frozen=True)
class Budget:
    """The deadlines of a phase and of the whole run, on the monotonic clock."""

    end: float = math.inf
    end_of_run: float = math.inf

    @property
    def is_bounded(self) -> bool:
        return self.end < math.inf

    def left(self) -> float:
        return max(self.end - monotonic(), 0.0)

    def part(self, share: float) -> "Budget":
        """A budget of `share` of the remaining time, so that unused time goes to later phases."""
        return Budget(monotonic() + share * self.left(), self.end_of_run)

    @contextmanager
    def showing(self, phase: str, total: float) -> Iterator[Progress]:
        """Log progress from a thread, since one solve or one file may take minutes."""
        progress, ended, began = Progress(total), threading.Event(), monotonic()

        def show() -> None:
            pause = _FIRST_LINE
            while not ended.wait(pause):
                _log.info(f"{phase}: {self._progress_text(progress, monotonic() - began)}")
                pause = _BETWEEN_LINES

        thread = threading.Thread(target=show, daemon=True)
        thread.start()
        try:
            yield progress
        finally:
            ended.set()
            thread.join()

    def _progress_text(self, progress: Progress, seconds: float) -> str:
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
