"""One function on many inputs: in this process, in local ones, on Ray, or on any executor.

The executor schedules and retries. Here inputs are only fed to it a few at a time.
"""

import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from lef._arrays import require_count
from lef._errors import InputError
from lef._workers import job
from lef.kernels.cpu import team

_QUEUED = 2  # inputs submitted per worker, so that no worker waits for its next
_AHEAD = 32  # results buffered per worker while `in_order` waits for an earlier one
_UNKNOWN_COUNT = 32  # workers assumed for an executor that does not expose its count

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Workers:
    """The first three fields are those of `lef.solve_many`."""

    workers: int | None = None
    cluster: str | Executor | None = None
    threads: int | None = None
    is_timed: bool = False  # then a worker on Ray has a whole node, so that nothing disturbs it
    queues: bool = True  # whether an input is taken before a worker is free for it

    def __post_init__(self) -> None:
        for name in ("workers", "threads"):
            if getattr(self, name) is not None:
                require_count(getattr(self, name), name, least=1)
        if not (self.cluster is None or isinstance(self.cluster, Executor) or self._is_ray):
            raise InputError(f"cluster must be 'ray' or an Executor, not {self.cluster!r}")

    @property
    def count(self) -> int:
        """How many calls run at once."""
        return self._sizes[0]

    @property
    def is_inline(self) -> bool:
        return self.cluster is None and self.count == 1

    def without_queue(self) -> "Workers":
        return replace(self, queues=False)

    def in_order(
        self, function: Callable[[_Item], _Value], items: Iterable[_Item]
    ) -> Iterator[tuple[_Item, _Value | InputError]]:
        waiting: dict[int, tuple[_Item, _Value | InputError]] = {}
        due, most = 0, _AHEAD * self.count
        with closing(self._run(function, items, lambda: len(waiting) < most)) as results:
            for place, item, value in results:
                waiting[place] = item, value
                while due in waiting:
                    yield waiting.pop(due)
                    due += 1

    def as_done(
        self, function: Callable[[_Item], _Value], items: Iterable[_Item]
    ) -> Iterator[tuple[_Item, _Value | InputError]]:
        with closing(self._run(function, items, lambda: True)) as results:
            yield from ((item, value) for _, item, value in results)

    @property
    def _is_ray(self) -> bool:
        return isinstance(self.cluster, str) and self.cluster == "ray"

    @cached_property
    def _sizes(self) -> tuple[int, int | None]:
        """The workers, and the threads of each."""
        if self.cluster is None:
            count = self.workers or max(team.cores() // (self.threads or 1), 1)
            return count, self.threads or max(team.cores() // count, 1)
        if not self._is_ray:
            count = self.workers or getattr(self.cluster, "_max_workers", _UNKNOWN_COUNT)
            return count, self.threads or 1
        from lef._workers.on_ray import node_cores

        cores = node_cores()
        threads = self.threads or (min(cores) if self.is_timed else 1)
        if threads > max(cores):
            raise InputError(f"threads is {threads}, but no node has more than {max(cores)} cores")
        return self.workers or sum(each // threads for each in cores), threads

    def _executor(self) -> AbstractContextManager[Any]:
        count, threads = self._sizes
        if self._is_ray:
            from lef._workers.on_ray import RayExecutor

            return RayExecutor(threads or 1)
        if self.cluster is None:
            from lef._workers.local import processes

            return processes(count, threads or 1)
        return nullcontext(self.cluster)

    def _run(self, function: Callable, items: Iterable, has_room: Callable[[], bool]) -> Any:
        """A generator of each input's place, the input, and its value or `InputError`."""
        if self.is_inline:
            for place, item in enumerate(items):
                yield place, item, job.outcome(function, self.threads, item)
            return
        # A shared cluster would run all submitted inputs at once, and so exceed `workers`.
        queues = self.queues and not (self.cluster and self.workers)
        most = self.count * (_QUEUED if queues else 1)
        inputs, failure = enumerate(items), None
        with self._executor() as executor, closing(_Calls(executor, function, self)) as calls:
            while True:
                while failure is None and len(calls) < most and has_room():
                    try:
                        place, item = next(inputs)
                    except Exception as error:  # raised after the earlier inputs' results
                        failure = error
                    else:
                        calls.start(place, item)
                if not calls:
                    break
                yield from calls.finished()
        if not isinstance(failure, StopIteration | None):
            raise failure


INLINE = Workers(1)


class _Calls:
    """The pending calls of one function.

    The pickled function may hold a large policy. So it is sent only with the first inputs, and
    again when a worker answers `Missing`.
    """

    def __init__(self, executor: Executor, function: Callable, workers: Workers) -> None:
        self._executor, (self._count, self._threads) = executor, workers._sizes
        self._key, self._packed = uuid.uuid4().hex, job.packed(function)
        self._pending: dict[Future, tuple[int, Any]] = {}

    def __len__(self) -> int:
        return len(self._pending)

    def start(self, place: int, item: Any, is_missed: bool = False) -> None:
        packed = self._packed if is_missed or place < self._count else None
        future = self._executor.submit(job.run, self._key, packed, self._threads, item)
        self._pending[future] = place, item

    def finished(self) -> Iterator[tuple[int, Any, Any]]:
        done = wait(self._pending, return_when=FIRST_COMPLETED).done
        for future in sorted(done, key=lambda each: self._pending[each][0]):
            place, item = self._pending.pop(future)
            if isinstance(value := future.result(), job.Missing):
                self.start(place, item, is_missed=True)
            else:
                yield place, item, value

    def close(self) -> None:
        for future in self._pending:
            future.cancel()


def succeeded(pairs: Iterable[tuple[_Item, _Value | InputError]]) -> Iterator[tuple[_Item, _Value]]:
    """Pass the pairs through, but raise the first `InputError` among their values."""
    for item, value in pairs:
        if isinstance(value, InputError):
            raise value
        yield item, value
