"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np


class Status(StrEnum):
    """What a solve can claim. Each member equals its name in lower case.

    Attributes:
        FEASIBLE: A solution. A better one may exist.
        OPTIMAL: A solution, proved best.
        INFEASIBLE: Proved to have no solution.
        UNBOUNDED: A solution, and proof that there are better ones without end.
        UNKNOWN: No solution was found. One may exist.
    """

    FEASIBLE = "feasible"
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Stage:
    """What one stage cost, and where it left the answer."""

    seconds: float
    objective: float
    feasible: bool
    gain: float  # over the stage before, positive when better; repair may have to give some up


@dataclass(frozen=True)
class OperatorStats:
    """What one operator of the search cost, and what it found."""

    calls: int = 0
    work: int = 0  # roughly, visits to a matrix entry
    seconds: float = 0.0  # summed over threads
    improvements: int = 0  # better solutions, the first included
    gain: float = 0.0  # in the objective, positive when better


@dataclass(frozen=True)
class Result:
    """The best point found. It is a solution only if `feasible`.

    Attributes:
        x: A value for each variable: uint8 if all are binary.
        objective: Its value.
        feasible: Whether `x` meets every row of the original problem, in float64.
        status: A `Status`.
        iterations: How many iterations ADMM ran.
        seconds: The time of the whole call.
        device: Where ADMM ran.
        stages: By name, each stage that ran, with its `seconds`, `objective`, `feasible`, and
            `gain` over the stage before.
        fixed: How many variables were fixed before the search.
        interrupted: Whether Ctrl-C ended the solve.
        bound: No solution has a better objective, by proof. None if no bound is known.
        operators: By name, each operator of the search that ran, with its `calls`, `work`,
            `seconds`, `improvements` and `gain`.
    """

    x: np.ndarray
    objective: float
    feasible: bool
    status: Status
    iterations: int
    seconds: float
    device: str
    stages: dict[str, Stage]
    fixed: int
    interrupted: bool
    bound: float | None = None
    operators: dict[str, OperatorStats] = field(default_factory=dict)

    @property
    def gap(self) -> float | None:
        """|objective − bound| over the larger of their sizes, if there are both."""
        return relative_gap(self.objective, self.bound) if self.feasible else None


def relative_gap(objective: float, bound: float | None) -> float | None:
    if bound is None:
        return None
    return abs(objective - bound) / (max(abs(objective), abs(bound)) or 1)
