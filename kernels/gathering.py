"""Batches concurrent solves, so that a GPU runs one ADMM block of each in a single launch.

Each solve is an ordinary call of the one fixing loop. When it asks for a launch, it is paused and
the next one runs. Once all are paused, their work is launched together. Threads serve only as
coroutines: one runs at a time, so the calls need not be thread-safe.
"""

import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import CancelledError, Future
from typing import Any

_MOST_SOLVES = 128  # one per multiprocessor of a large GPU

_thread = threading.local()


def run_together(calls: Iterable[Callable[[], object]]) -> None:
    """Make all the calls, starting them in order. If none submits work, this is a plain loop."""
    _Gathering(calls).run()


def is_active() -> bool:
    return getattr(_thread, "gathering", None) is not None


def submit(work: Any, launch: Callable[..., list[Any]], *kind: Hashable) -> Any:
    """Return this work's result from `launch(works, *kind)`, batched with work of equal `kind`."""
    return _thread.gathering.submit(work, (launch, *kind))


class _Gathering:
    def __init__(self, calls: Iterable[Callable[[], object]]) -> None:
        self._calls = deque(calls)
        self._turn = threading.Condition()  # held by the one thread that runs
        self._threads: list[threading.Thread] = []
        self._working = 1
        self._paused: dict[tuple, list[tuple[Any, Future]]] = {}
        self._error: BaseException | None = None

    def run(self) -> None:
        try:
            self._work()
            for thread in self._threads:  # the list may grow meanwhile
                thread.join()
        except BaseException as error:  # Ctrl-C: the others end at their next turn
            self._error = error
            raise
        if self._error is not None:
            raise self._error

    def submit(self, work: Any, kind: tuple) -> Any:
        answer: Future = Future()
        self._paused.setdefault(kind, []).append((work, answer))
        if self._calls and self._working < _MOST_SOLVES:
            thread = threading.Thread(target=self._work)
            thread.start()
            self._threads.append(thread)
            self._working += 1
        while self._error is None:
            if answer.done():
                return answer.result()
            if sum(map(len, self._paused.values())) == self._working:
                self._launch()
            else:
                self._turn.wait()
        raise CancelledError

    def _launch(self) -> None:
        paused, self._paused = self._paused, {}
        for (launch, *kind), waiting in paused.items():
            results = launch([work for work, _ in waiting], *kind)
            for (_, answer), result in zip(waiting, results, strict=True):
                answer.set_result(result)
        self._turn.notify_all()

    def _work(self) -> None:
        with self._turn:
            outer, _thread.gathering = getattr(_thread, "gathering", None), self
            try:
                while self._calls and self._error is None:
                    self._calls.popleft()()
            except BaseException as error:
                self._error = self._error or error
            finally:
                _thread.gathering = outer
                self._working -= 1
                self._turn.notify_all()
