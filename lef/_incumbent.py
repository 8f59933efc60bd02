"""The best solution so far, shared by every stage and thread, and Ctrl-C as a request to stop."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np

from lef._problem import Problem
from lef._result import Status
from lef.kernels.cpu import compilation


class Incumbent:
    """The best solution so far and the time that is left. Threads may share one."""

    def __init__(
        self,
        problem: Problem,
        deadline: float = math.inf,
        on_improvement: Callable[[float], None] | None = None,
    ) -> None:
        self.x: np.ndarray | None = None
        self.cost = math.inf  # the objective, signed so that lower is better
        self.bound = -math.inf  # proved of every solution's cost, or else of all that beat `x`
        self.proved = False  # that nothing better exists; with no `x`, that nothing is feasible
        self.unbounded = False  # what is proved is that solutions get better without end
        self.interrupted = False
        self.deadline = deadline
        self.stopgap: Incumbent | None = None  # shown until it is beaten; it steers nothing
        self._problem = problem
        self._on_improvement = on_improvement
        self._lock = threading.Lock()

    @property
    def deadline(self) -> float:
        """On the clock of `perf_counter`. A first run's compilation moves it back."""
        return self._deadline + compilation.seconds()

    @deadline.setter
    def deadline(self, when: float) -> None:
        self._deadline = when - compilation.seconds()

    def offer(self, x: Any) -> bool:
        """Keep a copy of `x` if the original problem finds it feasible and better."""
        objective = self._problem.objective(x)
        cost = self._problem._sign * objective
        with self._lock:
            if not (cost < self.cost and self._problem.is_feasible(x)):
                return False
            self.x, self.cost = self._problem._typed(x), cost
            if self._on_improvement is not None:
                self._on_improvement(objective)
        return True

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)

    def objective(self) -> float | None:
        cost = min(self.cost, self.stopgap.cost if self.stopgap else math.inf)
        return self._problem._sign * cost if cost < math.inf else None

    def proved_bound(self) -> float | None:
        """As an objective."""
        bound = self.cost if self.proved else min(self.bound, self.cost)
        return self._problem._sign * bound if math.isfinite(bound) and not self.unbounded else None

    def verdict(
        self, objective: float, feasible: bool, agreed: bool
    ) -> tuple[Status, float | None]:
        """The status and the bound. A proof holds only if the user's model `agreed` with ours."""
        proved, bound = self.proved and agreed, self.proved_bound()
        if not feasible:
            return Status.INFEASIBLE if proved else Status.UNKNOWN, bound
        if self.unbounded:
            return Status.UNBOUNDED, bound
        return (Status.OPTIMAL, objective) if proved else (Status.FEASIBLE, bound)

    def left(self) -> float:
        return self.deadline - perf_counter()

    def expired(self) -> bool:
        return self.proved or self.interrupted or perf_counter() >= self.deadline


@contextmanager
def stopping_on_interrupt(incumbent: Incumbent) -> Iterator[None]:
    """The first Ctrl-C expires the incumbent, and a second raises as usual.

    A program that has a handler of its own keeps it.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def request_stop(*_: object) -> None:
        incumbent.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
