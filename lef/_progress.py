"""What a solve has found and proved so far, in the user's terms, and whether that is enough."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from lef._controls import Controls
from lef._incumbent import Best, Deadline, Incumbent
from lef._problem import Problem
from lef._result import Result, Solution, Status

_COST_TOLERANCE = 1e-6  # relative tolerance between a cost in the problem and in its reduced model
_TARGET_TOLERANCE = 1e-12  # relative tolerance for reaching the target


class Progress:
    """A solution counts only once the problem as the user stated it has accepted it."""

    def __init__(
        self,
        stated: Problem,
        program: Problem,
        controls: Controls,
        deadline: Deadline,
        started: float,
    ) -> None:
        self._stated, self._program, self._controls = stated, program, controls
        self._sign, self._deadline, self.started = program._sign, deadline, started
        self.incumbent = Incumbent(program, deadline, self._take)
        self.searched: Best = self.incumbent  # which holds the bound and the proofs
        self.best: Solution | None = None
        self.stopped_by: str | None = None
        self._pool: dict[bytes, Solution] = {}  # by the values of the integers
        self._lock = threading.RLock()

    def watch(self, state: Best) -> None:
        """Take the bound and the proofs from a search on a model of the problem."""
        self.searched, state.on_bound = state, self._stop_if_enough

    def close(self) -> None:
        """Break the reference cycles, so that a large model is freed at once."""
        self.incumbent.on_improvement = None
        self.searched.on_bound = lambda: None

    def standing(self) -> tuple[float | None, float | None]:
        """The best objective so far and the proved bound, each if there is one."""
        searched, sign, best, cost = self.searched, self._sign, self.best, self._cost
        bound = min(searched.bound, searched.cost) + sign * self._program.offset
        bound = cost if self._is_proved() else min(bound, cost)
        is_known = math.isfinite(bound) and not searched.unbounded
        return None if best is None else best.objective, sign * bound if is_known else None

    def add_alternative(self, x: np.ndarray) -> None:
        self.incumbent.offer(x)
        if self._program.is_feasible(x):
            self._take(self._program._typed(x), self._program.objective(x))

    def result(self, nearest: Callable[[], Any]) -> Result:
        """The result without stage statistics. `nearest` gives `x` if there is no solution."""
        stated, proved, bound = self._stated, self._is_proved(), self.standing()[1]
        solutions = self._best_first()
        if self.best is not None:
            x, objective, feasible = self.best.x, self.best.objective, True
        else:
            x = stated._decoded(self._program._typed(nearest()))
            objective, feasible = stated.objective(x), stated.is_feasible(x)
            solutions = [Solution(x, objective, bound, self._seconds())] * feasible
        proved &= feasible == (self.best is not None)
        status = Status.INFEASIBLE if proved else Status.UNKNOWN
        if feasible and self.searched.unbounded:
            status = Status.UNBOUNDED
        elif feasible:
            status, bound = (Status.OPTIMAL, objective) if proved else (Status.FEASIBLE, bound)
        return Result(
            *(x, objective, feasible, status, 0, self._seconds(), "cpu", {}, 0),
            interrupted=self._deadline.interrupted,
            bound=bound,
            solutions=solutions,
            stopped_by=self.stopped_by,
            _names=stated.names,
        )

    @property
    def _cost(self) -> float:
        return math.inf if (best := self.best) is None else self._sign * best.objective

    def _seconds(self) -> float:
        return perf_counter() - self.started

    def _take(self, x: np.ndarray, objective: float) -> None:
        """Record a solution of the program, call the callbacks, and test whether to stop."""
        stated, controls = self._stated, self._controls
        if stated._form is not None:
            if not stated.is_feasible(x := stated._decoded(x)):
                return
            objective = stated.objective(x)
        with self._lock:
            if self.stopped_by == "callback":  # the solution that the callback stopped at is final
                return
            solution = Solution(x, objective, self.standing()[1], self._seconds())
            if controls.solutions > 1:
                self._keep(solution)
            if self._sign * objective >= self._cost:
                return
            self.best = solution
            if controls.on_improvement is not None:
                controls.on_improvement(objective)
            if controls.callback is not None:
                answer = controls.callback(replace(solution, x=x.copy(), bound=self.standing()[1]))
                # Not just truthy, like the count from `write`.
                if answer is True or answer is np.True_:
                    self._stop("callback")
            self._stop_if_enough()

    def _keep(self, solution: Solution) -> None:
        """Solutions that differ only in continuous variables count as one."""
        domains, sign = self._stated._domains, self._sign
        key = (solution.x if domains is None else solution.x[domains.integer].round() + 0).tobytes()
        if key not in self._pool or sign * solution.objective < sign * self._pool[key].objective:
            self._pool[key] = solution
        if len(self._pool) > self._controls.solutions:  # drop the worst, and among ties the latest
            del self._pool[max(reversed(self._pool), key=lambda k: sign * self._pool[k].objective)]

    def _best_first(self) -> list[Solution]:
        others = [each for each in self._pool.values() if each is not self.best]
        others.sort(key=lambda each: self._sign * each.objective)
        return [] if self.best is None else [self.best, *others][: self._controls.solutions]

    def _stop_if_enough(self) -> None:
        controls, target = self._controls, self._controls.target
        if self.best is None or self.stopped_by:
            return
        if (
            target is not None
            and self._cost - _TARGET_TOLERANCE * abs(self._cost) <= self._sign * target
        ):
            self._stop("target")
        elif controls.is_near(self.best.objective, self.standing()[1]):
            self._stop("gap")

    def _stop(self, reason: str) -> None:
        self.stopped_by = reason
        self._deadline.cancel()

    def _is_proved(self) -> bool:
        """A proof about the reduced model counts only if the problem accepted its solution."""
        searched, offset = self.searched, self._sign * self._program.offset
        if not (searched.proved and searched.is_solved):
            return searched.proved and self.best is None
        offset *= not isinstance(searched, Incumbent)  # a model leaves the constant out
        own = searched.cost + offset
        is_taken = self._cost <= own + _COST_TOLERANCE * (abs(searched.cost) + abs(own) + 1)
        # A callback may have ended the solve at a solution just before the best.
        return is_taken and (self.stopped_by != "callback" or self._cost <= own)
