"""Timing a call that can be repeated."""

from collections.abc import Callable
from statistics import median

from lef._evaluation.timing import timed


def typical_seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median, after a call that warms up."""
    call()
    return median(timed(call)[1] for _ in range(repeats))
