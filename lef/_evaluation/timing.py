"""How everything is timed: the whole call, on the wall clock."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, TypeVar

from lef._evaluation.baselines import Answer

_MOST_RUNS = 3
_ENOUGH_SECONDS = 0.1  # no run is repeated once the runs have taken this long
_Value = TypeVar("_Value")
_Answer = TypeVar("_Answer", bound=Answer)


def timed(call: Callable[..., _Value], *arguments: Any, **options: Any) -> tuple[_Value, float]:
    started = perf_counter()
    value = call(*arguments, **options)
    return value, perf_counter() - started


def fastest(method: Callable[[], _Answer]) -> _Answer:
    """The quickest of up to three runs. Only short runs are repeated, since they are noisy."""
    answers = [method()]
    while len(answers) < _MOST_RUNS and sum(a.seconds for a in answers) < _ENOUGH_SECONDS:
        answers.append(method())
    return min(answers, key=lambda answer: answer.seconds)
