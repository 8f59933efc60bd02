"""How everything is timed: the whole call, on the wall clock."""

from collections.abc import Callable
from statistics import median
from time import perf_counter
from typing import Any, TypeVar

from lef._evaluation.baselines import Answer
from lef.kernels.cpu import compilation

_REPEATS, _REPEAT_SECONDS = 3, 0.1
_NEGLIGIBLE = 0.01  # of a run's time; looking up a GPU's kernels counts as compiling too
_Value = TypeVar("_Value")
_Answer = TypeVar("_Answer", bound=Answer)


def timed(call: Callable[..., _Value], *arguments: Any, **options: Any) -> tuple[_Value, float]:
    started = perf_counter()
    value = call(*arguments, **options)
    return value, perf_counter() - started


def typical_seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median, after a call that warms up."""
    call()
    return median(timed(call)[1] for _ in range(repeats))


def fastest(method: Callable[[], _Answer]) -> _Answer:
    """A run of milliseconds is at the scheduler's mercy, so it gets the best of three."""
    compiled = compilation.seconds()
    answers = [method()]
    if compilation.seconds() - compiled > _NEGLIGIBLE * answers[0].seconds:
        answers = [method()]  # the warm-up had not reached all of its kernels
    while len(answers) < _REPEATS and sum(a.seconds for a in answers) < _REPEAT_SECONDS:
        answers.append(method())
    return min(answers, key=lambda answer: answer.seconds)
