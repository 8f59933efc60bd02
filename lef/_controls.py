"""What a user may ask of any solve: when to stop, on how many cores, and what to be told."""

import logging
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

from lef._arrays import require_count
from lef._errors import InputError
from lef._result import Solution, relative_gap

Log = bool | logging.Logger | str | os.PathLike[str] | None


@dataclass(frozen=True)
class Controls:
    """The keywords of `lef.solve` of the same names."""

    gap: float | None = None
    absolute_gap: float | None = None
    target: float | None = None
    threads: int | None = None
    callback: Callable[[Solution], object] | None = None
    on_improvement: Callable[[float], None] | None = None
    solutions: int = 1
    log: Log = False

    def __post_init__(self) -> None:
        for name, gap in (("gap", self.gap), ("absolute_gap", self.absolute_gap)):
            if gap is not None and not (isinstance(gap, Real) and float(gap) >= 0):
                raise InputError(f"{name} must be a number that is not negative, not {gap!r}")
        target = self.target
        if target is not None and not (isinstance(target, Real) and not math.isnan(target)):
            raise InputError(f"target must be a value of the objective, not {target!r}")
        if self.threads is not None:
            require_count(self.threads, "threads", least=1)
        require_count(self.solutions, "solutions", least=1)
        for name in ("callback", "on_improvement"):
            if not ((function := getattr(self, name)) is None or callable(function)):
                raise InputError(f"{name} must be a function, not {function!r}")
        if not isinstance(self.log, bool | logging.Logger | str | os.PathLike | None):
            raise InputError(f"log must be True, False, a Logger or a path, not {self.log!r}")

    def is_near(self, objective: float, bound: float | None) -> bool:
        """Whether either gap is met."""
        if bound is None:
            return False
        if self.absolute_gap is not None and abs(objective - bound) <= self.absolute_gap:
            return True
        return self.gap is not None and (relative_gap(objective, bound) or 0) <= self.gap
