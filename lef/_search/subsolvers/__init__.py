"""The exact solvers that operators hand a smaller linear model to: our own tree, and HiGHS."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lef._incumbent import Deadline
from lef._model.model import Model


@dataclass(frozen=True)
class Request:
    work: float
    deadline: Deadline
    seed: int = 0
    cutoff: float = math.inf  # costlier solutions are of no use
    start: np.ndarray | None = None  # a solution to begin from, which the subsolver may ignore
    gap: float = 0.0  # the relative gap at which it may stop
    tolerance: float = 1e-7  # by which a linear program's answer may miss a row, at most


class Outcome(NamedTuple):
    x: np.ndarray | None = None
    exhausted: bool = False  # nothing is cheaper than `x` and the cutoff
    work: float = 0.0
    bound: float = -math.inf
    maybe_unbounded: bool = False


SubSolver = Callable[[Model, Request], Outcome]
