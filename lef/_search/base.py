"""What every local search offers, and the best solution that its threads share."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from lef._arrays import Bits, Floats
from lef._problem import Problem
from lef.kernels.cpu import compilation, team

POLISH_SHARE = 0.1  # of the time left, at most: polish has one core, and what follows has all


@dataclass(frozen=True)
class Guide:
    """What ADMM learnt about a problem. A search may lean on it, but not trust it."""

    duals: Floats
    """A multiplier per row, such that sign·b + Cᵀ·duals estimates the reduced costs."""
    belief: np.ndarray
    """For each variable, the probability of a one in the best solution."""
    threshold: float = 1.0
    """δ: a search starts with the variables of a higher probability, either way, held."""
    narrowed: bool = False
    """Whether the problem is what a policy left of a larger one."""
    started: bool = False
    """Whether the user gave a starting point, which a policy must then not rule out."""

    def sure_count(self) -> int:
        if self.threshold == 1:
            return 0
        sure = self.belief > self.threshold, self.belief < 1 - self.threshold
        return int(sum(map(np.count_nonzero, sure)))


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
        return None if self.x is None else self._problem._sign * self.cost

    def proved_bound(self) -> float | None:
        """As an objective."""
        bound = self.cost if self.proved else min(self.bound, self.cost)
        return self._problem._sign * bound if math.isfinite(bound) and not self.unbounded else None

    def left(self) -> float:
        return self.deadline - perf_counter()

    def expired(self) -> bool:
        return self.proved or self.interrupted or perf_counter() >= self.deadline


class Search(Protocol):
    """Built as `Search(problem, guide, incumbent)`.

    `repair` and `polish` do a bounded amount of work that depends only on their arguments, so
    that a seed gives one answer; only a deadline cuts it down. All three methods end within about
    50 ms of the incumbent's expiry, and none changes the array that it is given.
    """

    def repair(self, x: Any, rng: np.random.Generator) -> np.ndarray:
        """A feasible point near `x`, or else the least infeasible one found."""

    def polish(self, x: Any, rng: np.random.Generator) -> np.ndarray:
        """A feasible point no worse than the feasible `x`."""

    def improve(self, x: Any, rng: np.random.Generator, worker: int) -> None:
        """From `x`, feasible or not, offer better points to the incumbent until it expires.

        One thread per core runs this at once, numbered by `worker`, so kernels release the GIL.
        """


def improve_on_all_cores(
    search: Search, x: Bits, rng: np.random.Generator, incumbent: Incumbent
) -> None:
    streams = rng.spawn(team.cores())

    def give_up() -> None:
        incumbent.deadline = -math.inf

    team.run_each(lambda worker: search.improve(x, streams[worker], worker), len(streams), give_up)
