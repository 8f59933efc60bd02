"""`lef.solve_many`."""

import os
from collections.abc import Iterable, Iterator, Sized
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from lef._errors import InputError
from lef._io.files import PathLike
from lef._io.readers import read
from lef._policies import chosen_policy
from lef._problem import Problem
from lef._result import Result
from lef._solve import check_options, solve
from lef._workers import Workers
from lef._workers.carried import Carried
from lef.kernels.cpu import team


def solve_many(
    problems: Iterable[Problem | PathLike],
    *,
    workers: int | None = None,
    cluster: str | Executor | None = None,
    **options: Any,
) -> Iterator[Result | InputError]:
    """Yield a result for each problem or model file, in order, taking the inputs a few at a time.

    An input that cannot be used yields its `InputError`, and the others go on.

    Args:
        workers: how many solves run at once. By default one for each core, or for each `threads`
            cores. On this machine the cores are divided among them.
        cluster: "ray" for the Ray that is running or that `RAY_ADDRESS` names, or a
            `concurrent.futures.Executor`. There a solve has one thread, unless `threads` is given.
        options: keywords of `solve`, for every problem. A callback runs on the worker.
    """
    if isinstance(problems, str | os.PathLike) or not isinstance(problems, Iterable):
        raise InputError("solve_many takes several problems or paths, such as a list of them")
    check_options(options)
    count = len(problems) if isinstance(problems, Sized) else None
    pool = workers_for(count, workers, cluster, options.get("threads"))
    travels, start = cluster is not None, options.get("start")
    if isinstance(start, str | os.PathLike):
        options["start"] = Carried.of(start, travels)
    inputs = (Carried.of(p, travels) if isinstance(p, str | os.PathLike) else p for p in problems)
    return _values(pool.in_order(_Solving(with_loaded_policy(options)), inputs))


def workers_for(
    inputs: int | None, workers: int | None, cluster: str | Executor | None, threads: int | None
) -> Workers:
    """The pool for a batch. With fewer inputs than cores, each solve gets several cores."""
    if workers is None and cluster is None and threads is None and inputs is not None:
        workers = max(min(inputs, team.cores()), 1)
    pool = Workers(workers, cluster, threads)
    _ = pool.count  # connects, so that an unreachable cluster fails early
    return pool


def with_loaded_policy(options: dict[str, Any]) -> dict[str, Any]:
    """Replace a checkpoint's path by its policy. "auto" stays: workers have the shipped ones."""
    policy = options.get("policy", "auto")
    if not isinstance(policy, str | os.PathLike) or policy == "auto":
        return options
    loaded = chosen_policy(policy, options.get("threshold"), "all")
    return options | {"policy": loaded, "threshold": None}


def _values(pairs: Any) -> Iterator[Result | InputError]:
    with closing(pairs):
        yield from (value for _, value in pairs)


@dataclass(frozen=True)
class _Solving:
    options: dict[str, Any]

    def __call__(self, given: Any) -> Result:
        with ExitStack() as files:
            options = dict(self.options)
            if isinstance(given, Carried):
                given = read(files.enter_context(given.on_disk()))
            if isinstance(options.get("start"), Carried):
                options["start"] = files.enter_context(options["start"].on_disk())
            result = solve(given, **options)
        if result.interrupted:  # Ctrl-C should stop the batch, not just this solve
            raise KeyboardInterrupt
        return result
