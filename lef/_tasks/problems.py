"""Tasks whose instances are `Problem`s, solved by ℓp-box ADMM."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lef._families import family_of
from lef._fixing import Observer, Policy
from lef._plan import Plan
from lef._problem import Problem
from lef._solve import solve_with
from lef._task import Outcome, Problems, Split

TEST_SEED = 3_000_000_000  # the first; beyond those of training and validation


@dataclass(frozen=True)
class _Loaded:
    name: str
    problem: Problem

    def names(self, split: Split) -> list[str]:
        return [self.name]

    def identity(self, name: str) -> str:
        return name

    def load(self, name: str) -> Problem:
        return self.problem


@dataclass(frozen=True)
class AdmmTask:
    name: str
    problems: Problems
    schedule: str
    share: float = 1.0  # of the problems
    polished_labels: bool = False
    device: str = "cpu"

    def instances(self, split: Split) -> Sequence[str]:
        names = self.problems.names(split)
        return names[: math.ceil(self.share * len(names))]

    def key(self, instance: str) -> str:
        schedule = family_of(self.problems.load(instance)).schedules[self.schedule]
        return f"{self.problems.identity(instance)} {schedule} {self.polished_labels}"

    def alone(self, instance: str) -> "AdmmTask":
        """A copy that holds this instance in memory, for a worker without the files."""
        return replace(self, problems=_Loaded(instance, self.problems.load(instance)))

    def run(self, instance: str, policy: Policy | None, observe: Observer | None) -> Outcome:
        """Judged without polish, which would hide what fixing loses."""
        problem, recorded = self.problems.load(instance), observe is not None
        schedule = family_of(problem).schedules[self.schedule]
        polish = recorded and self.polished_labels
        # A solve with a policy is repaired, so the one that it is compared with has to be too.
        plan = Plan(policy, schedule, polish, repair=not recorded, device=self.device)
        result = solve_with(problem, plan.without("highs"), observe)  # HiGHS would mask the policy
        labels = result.x if polish and result.feasible else None
        return Outcome(problem._sign * result.objective, result.seconds, result.feasible, labels)


def seeds(split: Split, count: int) -> list[str]:
    """A split's seeds, far from other splits' and from the small ones that examples use."""
    first = {"train": 1_000_000_000, "val": 2_000_000_000}[split]
    return [str(first + index) for index in range(count)]
