"""What a solve returns."""

from dataclasses import dataclass
from enum import StrEnum

from lef._arrays import Bits


class Status(StrEnum):
    FEASIBLE = "feasible"  # a solution; a better one may exist
    OPTIMAL = "optimal"  # a solution, proved best
    INFEASIBLE = "infeasible"  # proved to have no solution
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

    x: Bits
    objective: float
    feasible: bool
    status: Status
    iterations: int
    seconds: float
    device: str
    stages: dict[str, Stage]  # those that ran, from "admm" to "search"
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
