"""What every local search offers."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lef._arrays import Bits, Floats
from lef._incumbent import Incumbent
from lef.kernels.cpu import team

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
