"""What a solve returns."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

_SAME = 1e-6  # absolute difference below which objectives are equal, for those near zero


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


@dataclass(frozen=True, eq=False)
class Solution:
    """One solution of a solve. NumPy takes it for its `x`.

    Attributes:
        x: A value for each variable.
        objective: Its value.
        bound: The proved bound when it was found, or None.
        seconds: From the start of the call until then.
    """

    x: np.ndarray
    objective: float
    bound: float | None
    seconds: float

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.x, dtype, copy=copy)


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
        solutions: A `Solution` for each that was kept, best first.
        stopped_by: "gap", "target" or "callback", if one of those ended the solve.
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
    solutions: list[Solution] = field(default_factory=list, repr=False, compare=False)
    stopped_by: str | None = None
    _names: tuple[str, ...] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def values(self) -> dict[str, float]:
        """`x` by the variables' names, which are x0, x1, … if the problem has none."""
        return dict(zip(self._names or numbered_names(self.x.size), self.x.tolist(), strict=True))

    @property
    def gap(self) -> float | None:
        """|objective − bound| over the larger of their sizes, if there are both."""
        return relative_gap(self.objective, self.bound) if self.feasible else None


def numbered_names(count: int, letter: str = "x") -> tuple[str, ...]:
    return tuple(f"{letter}{index}" for index in range(count))


def relative_gap(objective: float, bound: float | None) -> float | None:
    if bound is None:
        return None
    return abs(objective - bound) / (max(abs(objective), abs(bound)) or 1)


def primal_gap(objective: float | None, best: float) -> float:
    """From 0 to 1, against the best known (Berthold, 2013). No solution counts as 1."""
    if objective is None or math.isinf(objective):
        return 1.0
    return 0.0 if abs(objective - best) < _SAME else min(relative_gap(objective, best) or 0, 1.0)
