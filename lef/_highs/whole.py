"""HiGHS on the whole problem, beside the rest of a solve. Bounds and proofs come only from here."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Self

from lef._highs.finisher import SAME, Finisher
from lef._highs.run import Answer, Run


class Whole:
    """It runs within a `with` block. Under a time limit it is told of the others' best points."""

    def __init__(self, finisher: Finisher, seconds: float) -> None:
        self._finisher, self._incumbent = finisher, finisher.incumbent
        self._known = finisher.incumbent.x
        request = finisher.request(seconds, finisher.mip.size)
        patience = request.seconds if seconds < math.inf else seconds  # compiling moves a deadline
        self._request = replace(request, seconds=patience, start=self._known)
        self._closing = False
        self.overtaken = -math.inf  # when another method last found a better point
        self._errors: list[BaseException] = []

    def __enter__(self) -> Self:
        self._run = Run(self._finisher.mip, self._request, self._hear)
        self._thread = threading.Thread(target=self._attend)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._thread.join()
        if self._errors:
            raise self._errors[0]

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def wait(self, stop: Callable[[], bool] = lambda: False) -> None:
        self._run.pause(False)
        while self.is_running and not stop():
            self._thread.join(0.02)

    def pause(self) -> None:
        self._run.pause(True)

    def _attend(self) -> None:
        try:
            self._conclude(self._run.answer(self._trade))
        except BaseException as error:
            self._errors.append(error)
            self._incumbent.deadline = -math.inf

    def _trade(self) -> bool:
        """Whether to stop."""
        if (best := self._incumbent.x) is not self._known and best is not None:
            self._known, self.overtaken = best, perf_counter()
            self._run.offer(best)
        return self._closing or self._incumbent.expired()

    def _hear(self, answer: Answer) -> None:
        finisher = self._finisher
        x = None if answer.x is None else finisher.offer(answer.x)
        if x is not None and _agree(float(finisher.mip.cost @ x), finisher.best_cost):
            self._known = self._incumbent.x
        if finisher.is_faithful and abs(answer.bound) < math.inf:
            bound = answer.bound - SAME * max(abs(answer.bound), 1)
            self._incumbent.raise_bound(finisher.offset + bound)

    def _conclude(self, answer: Answer) -> None:
        """A proof counts only if our own best point bears it out."""
        finisher = self._finisher
        self._hear(answer)
        if answer.maybe_unbounded:
            finisher.settle_unboundedness()
        elif answer.exhausted and finisher.is_faithful:
            none = answer.x is None and self._incumbent.x is None
            if none or _agree(finisher.best_cost, answer.bound):
                self._incumbent.proved = True


def solve_whole(finisher: Finisher, seconds: float) -> None:
    with Whole(finisher, seconds) as whole:
        whole.wait()


def _agree(cost: float, other: float) -> bool:
    return abs(cost - other) <= SAME * max(abs(other), 1) < math.inf
