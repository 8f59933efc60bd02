"""What solving needs to know of a structure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lef._admm.devices import backend_to_solve
from lef._admm.relaxer import WarmStart
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm, SparseAdmm
from lef._arrays import DeviceArray
from lef._fixing import Policy, Ranker, Window
from lef._incumbent import Incumbent
from lef._policies.compact import CompactPolicy
from lef._policies.neighbours import NeighbourPolicy
from lef._policies.rule import MeanRule
from lef._problem import Problem
from lef._search.operator import Operator
from lef._search.state import Guide
from lef.kernels.backend import CPU, Backend

_DISPUTED = 0.6  # of its certainty is left to such a variable


@dataclass(frozen=True)
class Family:
    name: str  # keys a checkpoint's networks, so it never changes
    holds: Callable[[Problem], bool]
    policy: str  # the shipped one
    schedules: Mapping[str, Schedule]
    # What helpers compile in a first run, while the solve itself starts on ADMM. Longest first.
    kernels: Sequence[str]
    # Its last argument is always None for an image, which has no box phase.
    solver: Callable[[Any, Schedule, int, Backend, bool, WarmStart | None], Admm] = SparseAdmm
    has_gpu_kernels: bool = True
    box_iterations: int = 0  # at most, before the sphere, on a linear model
    handover: int | None = None  # iterations after which polish gains more than ADMM would
    unfixed_handover: int | None = None  # the same without a policy, where it differs
    ranked_after: int = 60  # iterations before a policy that sees neighbours is asked
    # The best unlearned stand-ins for that policy.
    rules: Sequence[Ranker] = (MeanRule(0.5), MeanRule(0.7))
    repays_a_policy: Callable[[Problem], bool] = lambda _: True  # in one pass, with polish
    agreement: float | None = None  # how far from ADMM's mean iterate a network may hold a variable
    # An image has no matrices, and so no `Model`. Its solver and this operator take the problem.
    image_operator: Callable[[Any, Guide, Incumbent, int], Operator] | None = None

    def finishing(self, policy: Policy) -> Policy:
        """What stands for `policy` when a search follows."""
        return (
            policy.rankers.get(self.name, policy) if isinstance(policy, CompactPolicy) else policy
        )

    def ranking(self, policy: Ranker, window: Window) -> DeviceArray:
        """A network can be sure and wrong on models unlike its training. ADMM is then a check."""
        probability = policy(window)
        if self.agreement is not None and isinstance(policy, NeighbourPolicy):
            mean = (window.iterates.sum(axis=0) / len(window.iterates)).clip(0, 1)
            disputed = abs(mean - (probability > 0.5)) > self.agreement
            probability[disputed] = 0.5 + _DISPUTED * (probability[disputed] - 0.5)
        return probability

    def default_schedule(self, polish: bool, fixing: bool = True) -> Schedule:
        fast, cap = self.schedules["fast"], (not fixing and self.unfixed_handover) or self.handover
        return replace(fast, cap=cap) if polish and cap else fast

    def ranking_schedule(self, iterations: int) -> Schedule:
        fast = self.schedules["fast"]
        return replace(fast, cap=iterations, block=min(fast.block, iterations))

    def backend(self, problem: Problem, schedule: Schedule, device: str) -> Backend:
        if str(device) == "auto" and not self.has_gpu_kernels:
            return CPU
        return backend_to_solve(problem.n, 2 * problem._entries, schedule, device)
