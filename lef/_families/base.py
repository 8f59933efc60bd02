"""What solving needs to know of a structure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from lef._admm.devices import backend_to_solve
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm, SparseAdmm
from lef._problem import Problem
from lef._search.base import Guide, Incumbent, Search
from lef.kernels.backend import CPU, Backend


@dataclass(frozen=True)
class Family:
    holds: Callable[[Problem], bool]
    policy: str  # the shipped one
    schedules: Mapping[str, Schedule]
    search: Callable[[Any, Guide, Incumbent], Search]
    solver: Callable[[Any, Schedule, int, Backend, bool], Admm] = SparseAdmm
    has_gpu_kernels: bool = True
    handover: int | None = None  # iterations after which polish gains more than ADMM would
    early_stop: int | None = None  # before polish, ending here beats fixing, and so is the default

    def default_schedule(self, polish: bool) -> Schedule:
        fast = self.schedules["fast"]
        return replace(fast, cap=self.handover) if polish and self.handover else fast

    def unfixed_default(self, polish: bool) -> Schedule | None:
        """The schedule of the default solve, if that does better without a policy."""
        early = polish and self.early_stop
        return replace(self.schedules["fast"], cap=early) if early else None

    def backend(self, problem: Problem, schedule: Schedule, device: str) -> Backend:
        if device == "auto" and not self.has_gpu_kernels:
            return CPU
        return backend_to_solve(problem.n, 2 * problem._entries, schedule.block, device)
