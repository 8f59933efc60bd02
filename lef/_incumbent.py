"""The best solution so far, the time that is left, and Ctrl-C as a request to stop."""

import math
import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np

from lef._problem import Problem

Clock = Callable[[], float]


class Deadline:
    """When to stop. The search reads no other clock, so a test can give it one of its own."""

    def __init__(self, at: float = math.inf, clock: Clock = perf_counter) -> None:
        self.at, self.now = at, clock
        self.interrupted = False  # by Ctrl-C
        self._cancelled = False
        self._outer: Deadline | None = None

    @property
    def is_timed(self) -> bool:
        return self.at < math.inf

    def inner(self, seconds: float = math.inf) -> "Deadline":
        """A nested deadline, which expires no later than this one and can be cancelled alone."""
        deadline = Deadline(min(self.at, self.now() + seconds), self.now)
        deadline._outer = self
        return deadline

    def untimed(self) -> "Deadline":
        """A nested deadline for a search that counts its effort in work, not in the time left."""
        deadline = self.inner()
        deadline.at = math.inf  # it still expires with this one
        return deadline

    @contextmanager
    def keeping(self, seconds: float) -> Iterator[None]:
        """Move the deadline `seconds` earlier within the block, to reserve that time."""
        at, self.at = self.at, self.at - seconds
        try:
            yield
        finally:
            self.at = at

    def cancel(self) -> None:
        self._cancelled = True

    def reopened(self) -> "Deadline":
        """Undo `cancel` and return self, for the work that follows a proof."""
        self._cancelled = False
        return self

    def left(self) -> float:
        return self.at - self.now()

    def expired(self) -> bool:
        outer = self._outer is not None and self._outer.expired()
        return outer or self._cancelled or self.interrupted or self.now() >= self.at


class Best:
    """The best solution and bound of a model whose cost is minimised. Threads may share it."""

    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self.x: np.ndarray | None = None
        self.cost = math.inf
        # A lower bound on all solutions, or at least on those better than `x`.
        self.bound = -math.inf
        self.proved = False  # `x` is optimal, or without an `x` the model is infeasible
        self.unbounded = False  # the proof is of unboundedness
        self.on_bound: Callable[[], None] = lambda: None
        self._lock = threading.RLock()
        self._own = threading.local()

    @property
    def is_solved(self) -> bool:
        return self.x is not None

    def prove(self) -> None:
        self.proved = True
        self.deadline.cancel()

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)
        self.on_bound()

    def take_gains(self) -> list[float]:
        """The cost decrease of each improvement that this thread found since its last call."""
        return vars(self._own).pop("gains", [])

    def _improve(self, x: np.ndarray, cost: float) -> None:
        gain = self.cost - cost if self.is_solved else 0.0
        vars(self._own).setdefault("gains", []).append(gain)
        self.x, self.cost = x, cost


class Incumbent(Best):
    """The best solution that is feasible in the problem itself, not just in a reduced model."""

    def __init__(
        self,
        problem: Problem,
        deadline: Deadline | None = None,
        on_improvement: Callable[[np.ndarray, float], None] | None = None,
    ) -> None:
        super().__init__(deadline or Deadline())
        self._problem, self.on_improvement = problem, on_improvement

    def offer(self, x: Any) -> None:
        """Keep a copy of `x` if it is a better solution."""
        objective = self._problem.objective(x)
        cost = self._problem._sign * objective
        with self._lock:
            if cost < self.cost and self._problem.is_feasible(x):
                self._improve(x := self._problem._typed(x), cost)
                if self.on_improvement is not None:
                    self.on_improvement(x, objective)


@contextmanager
def stopping_on_interrupt(deadline: Deadline) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM expires the deadline, and a second does what it usually does.

    A program that has a handler of its own keeps it. So does a child of `multiprocessing`, which
    its parent ends by SIGTERM.
    """
    usual: dict[int, tuple] = {signal.SIGINT: (signal.default_int_handler,)}
    if multiprocessing.parent_process() is None:
        usual[signal.SIGTERM] = signal.default_int_handler, signal.SIG_DFL
    is_main = threading.current_thread() is threading.main_thread()
    before = {n: own for n in usual if is_main and (own := signal.getsignal(n)) in usual[n]}

    def restore() -> None:
        for number, own in before.items():
            signal.signal(number, own)

    def request_stop(*_: object) -> None:
        deadline.interrupted = True
        restore()

    for number in before:
        signal.signal(number, request_stop)
    try:
        yield
    finally:
        restore()
