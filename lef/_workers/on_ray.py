"""Ray's tasks behind the interface of `concurrent.futures`."""

import logging
import os
import socket
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cache
from typing import Any
from urllib.parse import urlsplit

from lef._errors import InputError

try:
    import ray
except ModuleNotFoundError as error:
    raise InputError("a Ray cluster needs Ray: pip install 'lef-admm[ray]'") from error

_RETRIES = 5  # of a task whose worker or node has died
_CONNECTING_SECONDS = 5


def node_cores() -> list[int]:
    """The CPU count of each live node that has CPUs. The first call connects to Ray."""
    if not ray.is_initialized():
        _connect(os.environ.get("RAY_ADDRESS") or "auto")
    cores = [int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"]]
    if not any(cores):
        raise InputError("the Ray cluster has no node with a CPU")
    return [count for count in cores if count]


def _connect(address: str) -> None:
    try:
        place = urlsplit(address if "://" in address else f"//{address}")
        if place.port:  # Ray would go on trying a dead address for many minutes
            socket.create_connection((place.hostname, place.port), _CONNECTING_SECONDS).close()
        ray.init(address, logging_level=logging.ERROR)
    except (OSError, ValueError) as error:
        where = "is running here" if address == "auto" else f"answers at {address}"
        advice = "start one with `ray start --head`, or set RAY_ADDRESS"
        raise InputError(f"no Ray cluster {where}: {advice}") from error


class RayExecutor(Executor):
    """Shutting it down cancels the tasks that have not ended."""

    def __init__(self, threads: int) -> None:
        self._threads, self._tasks = threads, dict[Future, Any]()

    def submit(self, function: Callable, /, *arguments: Any, **options: Any) -> Future:
        task = _remote(function, self._threads).remote(*arguments, **options)
        future = task.future()
        future.cancel = lambda: False  # so that only Ray decides how it ends
        self._tasks[future] = task
        future.add_done_callback(lambda done: self._tasks.pop(done, None))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for task in list(self._tasks.values()) if ray.is_initialized() else ():
            ray.cancel(task, force=True)


@cache
def _remote(function: Callable, threads: int) -> Any:
    return ray.remote(num_cpus=threads, max_retries=_RETRIES)(function)
