"""Timing and printing, as every benchmark does them."""

import multiprocessing
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

from lef._evaluation import arms
from lef._fixing import Policy
from lef._problem import Problem

T = TypeVar("T")

PLAIN: dict[str, Any] = {"policy": None, "polish": False}


def timed(call: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    started = perf_counter()
    value = call(*arguments, **options)
    return value, perf_counter() - started


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def in_new_process(call: Callable[..., T], *arguments: Any) -> T:
    """So that the peak memory is this call's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(call, *arguments).result()


def memory(field: str) -> int:
    """Bytes resident, on Linux: "VmRSS" now, or "VmHWM" at the peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


WORTH = ("polish", "learned: loss", "learned: ms", "first unlearned arm there", "its ms", "gain")


def worth_of_learning(
    problems: Sequence[Problem], policy: Policy, references: Sequence[float] | None = None
) -> Iterable[Sequence[object]]:
    """Rows of `WORTH`: the policy at its own δ, against the best unlearned arm at that quality."""
    for polish in (False, True):
        points = arms.sweep(
            problems, policy, schedules=["fast"], polish=polish, references=references
        )
        own = next(point for point in points if point.own)
        match = arms.time_ratio(points, own)
        rival = ("none", "", "")
        if match is not None:
            rival = (match.arm, f"{1e3 * match.seconds:.1f}", f"{1 / match.ratio:.2f}×")
        yield "yes" if polish else "no", f"{own.loss:.2%}", f"{1e3 * own.seconds:.1f}", *rival
