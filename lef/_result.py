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
    stages: dict[str, Stage]  # of "admm", "policy", "repair", "polish" and "search", those run
    fixed: int  # variables that were fixed early
    interrupted: bool  # by Ctrl-C
