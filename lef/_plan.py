"""Every setting of one solve."""

from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

from lef._admm.schedule import Schedule
from lef._controls import Controls
from lef._fixing import Policy
from lef._incumbent import Clock
from lef._search.params import SearchParams


@dataclass(frozen=True)
class Plan:
    policy: Policy | None
    schedule: Schedule
    polish: bool = False
    safe: bool = True  # False is the paper's fixing, which may break rows
    seed: int = 0
    device: str = "cpu"
    time_limit: float | None = None
    repair: bool = False  # also repair plain ADMM's answer; other answers are always repaired
    start: Any = None  # anything that `checked_start` takes
    params: SearchParams = field(default_factory=SearchParams)
    clock: Clock = perf_counter
    box_iterations: int = 0  # the most iterations of the box phase
    in_rounds: bool = False  # whether the policy reads the problem, and not only ADMM's windows
    is_quiet: bool = False  # for a solve that the user has not asked for
    controls: Controls = field(default_factory=Controls)

    @property
    def searches(self) -> bool:
        return self.polish or self.time_limit is not None

    @property
    def repairs(self) -> bool:
        return self.searches or self.repair or self.policy is not None

    @property
    def between_blocks(self) -> Policy | None:
        """The policy if it runs in the paper's loop, on the original variables, else None."""
        return None if self.in_rounds else self.policy

    def without(self, *operators: str) -> "Plan":
        """With these operators of the search switched off."""
        disabled = self.params.disabled | set(operators)
        return replace(self, params=replace(self.params, disabled=disabled))
