"""The settings and components that differ between families of problems."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lef._admm.devices import backend_to_solve
from lef._admm.relaxer import WarmStart
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm, SparseAdmm
from lef._fixing import Policy
from lef._incumbent import Incumbent
from lef._policies.rule import DivingRule, MeanRule
from lef._problem import Problem
from lef._search.operator import Operator
from lef._search.state import Guide
from lef.kernels.backend import CPU, Backend


@dataclass(frozen=True)
class Family:
    name: str
    holds: Callable[[Problem], bool]
    default_policy: Callable[[Problem], str]  # the name of the policy that "auto" takes
    schedules: Mapping[str, Schedule]
    # Its last argument is always None for an image, which has no box phase.
    solver: Callable[[Any, Schedule, int, Backend, bool, WarmStart | None], Admm] = SparseAdmm
    has_gpu_kernels: bool = True
    box_iterations: int = 0  # at most, before the sphere, on a linear model
    handover: int | None = None  # iterations after which polish gains more than ADMM would
    unfixed_handover: int | None = None  # the same without a policy, where it differs
    shown_as: str | None = "model"  # the field of a window that holds such a problem
    # The best rules that need no training, as baselines for the policy.
    rules: Sequence[Policy] = (MeanRule(0.5), MeanRule(0.7), DivingRule())
    repays_a_policy: Callable[[Problem], bool] = lambda _: True  # in one pass, with polish
    # An image has no matrices and so no `Model`: its solver and this operator take the `Problem`.
    image_operator: Callable[[Any, Guide, Incumbent, int], Operator] | None = None

    def is_read_by(self, policy: Policy | None) -> bool:
        return self.shown_as in getattr(policy, "reads", ())

    def default_schedule(self, polish: bool, fixing: bool = True) -> Schedule:
        fast, cap = self.schedules["fast"], (not fixing and self.unfixed_handover) or self.handover
        return replace(fast, cap=cap) if polish and cap else fast

    def backend(self, problem: Problem, schedule: Schedule, device: str) -> Backend:
        if str(device) == "auto" and not self.has_gpu_kernels:
            return CPU
        return backend_to_solve(problem.n, 2 * problem._entries, schedule, device)
