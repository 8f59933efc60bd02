"""What a solve returns."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np


class Status(StrEnum):
    FEASIBLE = "feasible"  # a solution; a better one may exist
    OPTIMAL = "optimal"  # a solution, proved best
    INFEASIBLE = "infeasible"  # proved to have no solution
    UNBOUNDED = "unbounded"  # a solution, and proof that there are better ones without end
    UNKNOWN = "unknown"  # no solution found; one may exist


@dataclass(frozen=True)
class Stage:
    """What one stage cost, and where it left the answer."""

    seconds: float
    objective: float
    feasible: bool
    gain: float  # over the stage before, positive when better; repair may have to give some up


@dataclass(frozen=True)
class Result:
    """The best point found. It is a solution only if `feasible`."""

    x: np.ndarray  # uint8 if every variable is binary
    objective: float
    feasible: bool
    status: Status
    iterations: int
    seconds: float
    device: str
    stages: dict[str, Stage]  # those that ran, in order
    fixed: int  # variables that were fixed early
    interrupted: bool  # by Ctrl-C
    bound: float | None = None  # proved: no solution has a better objective

    @property
    def gap(self) -> float | None:
        """|objective − bound| over the larger of their sizes, if there are both."""
        return relative_gap(self.objective, self.bound) if self.feasible else None


def relative_gap(objective: float, bound: float | None) -> float | None:
    if bound is None:
        return None
    return abs(objective - bound) / (max(abs(objective), abs(bound)) or 1)
