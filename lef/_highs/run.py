"""Calling HiGHS, in processes of its own.

There it can be stopped at any moment, its stray output is lost, and `highspy` never meets OR-Tools,
with which it crashes.
"""

import math
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from lef._arrays import Floats
from lef._errors import InputError
from lef._highs.mip import Mip
from lef._highs.processes import Process

_GLANCE, _GRACE = 0.02, 0.15  # seconds between looks at a run, and for one to stop


@dataclass(frozen=True)
class Request:
    seconds: float = math.inf
    nodes: int = 2**31 - 1
    cutoff: float = math.inf  # only cheaper points are of use
    start: Floats | None = None
    tolerance: float = 1e-6
    options: dict[str, Any] = field(default_factory=dict)


class Answer(NamedTuple):
    x: Floats | None = None
    exhausted: bool = False  # nothing is cheaper than `x` and the cutoff
    bound: float = -math.inf
    maybe_unbounded: bool = False


class Run:
    """It starts at once. If there is a listener, that hears of each better point and bound."""

    def __init__(
        self, mip: Mip, request: Request, listener: Callable[[Answer], None] | None = None
    ) -> None:
        self._listener, self._process = listener, Process.taken()
        largest = abs(mip.cost).max(initial=0)  # HiGHS's tolerances on costs are absolute
        self._scale = 2.0 ** -math.floor(math.log2(largest)) if 0 < largest < 1 else 1.0
        options = {
            "time_limit": max(float(request.seconds), 0.0),
            "mip_max_nodes": request.nodes,
            "mip_rel_gap": 0.0,
            "mip_feasibility_tolerance": max(request.tolerance, 1e-10),
            "primal_feasibility_tolerance": min(max(request.tolerance, 1e-10), 1e-7),
            "objective_bound": float(self._scale * request.cutoff),
        }
        shape = *mip.rows.shape[::-1], mip.rows.nnz, 1, 1, 0.0  # by columns, minimised, no offset
        vectors = self._scale * mip.cost, mip.low, mip.high, mip.lower, mip.upper
        matrix = mip.rows.indptr, mip.rows.indices, mip.rows.data, mip.integer.astype(np.int32)
        job = {"model": (*shape, *vectors, *matrix), "options": options | request.options}
        self._process.send("solve", job | {"start": request.start, "talks": listener is not None})
        self._ended, self._handing_back = False, threading.Lock()

    def offer(self, x: Floats) -> None:
        self._order("offer", x)

    def pause(self, paused: bool) -> None:
        self._order("pause", paused)

    def answer(self, stop: Callable[[], bool]) -> Answer:
        """Wait for it. A run that is slow to stop is killed, and has no answer."""
        patience = math.inf
        try:
            while perf_counter() < patience:
                if patience == math.inf and stop():
                    self._order("halt")
                    patience = perf_counter() + _GRACE
                if (answer := self._heard()) is not None:
                    return answer
            return Answer()
        finally:
            if not self._ended:
                self._ended = True
                self._process.kill()

    def _order(self, order: str, value: Any = None) -> None:
        with self._handing_back:
            if not self._ended:
                self._process.send(order, value)

    def _heard(self) -> Answer | None:
        try:
            kind, value = self._process.messages.get(timeout=_GLANCE)
        except queue.Empty:
            return None
        if kind == "ended":
            if value > 0:  # by an error, which it has shown; a crash costs only this run
                raise RuntimeError(f"HiGHS's process ended with exit code {value}")
            return Answer()
        if kind != "done":
            assert self._listener is not None
            self._listener(Answer(value) if kind == "found" else Answer(bound=value / self._scale))
            return None
        with self._handing_back:
            self._ended, (status, x, bound) = True, value
        self._process.release()
        if status == "kModelError":
            raise InputError("HiGHS refuses the model: a coefficient is too large, so scale it")
        exhausted = status in ("kOptimal", "kInfeasible", "kObjectiveBound")
        return Answer(x, exhausted, bound / self._scale, status.startswith("kUnbounded"))
