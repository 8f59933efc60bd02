"""Tasks whose instances are `Problem`s, solved by ℓp-box ADMM."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from lef._errors import InputError
from lef._fixing import Observer, Policy
from lef._problem import Problem
from lef._solving.family import family_of
from lef._solving.solve import Plan, solve_with
from lef._tasks.base import Outcome, Split

SCHEDULES = ("published", "fast")


class Problems(Protocol):
    def names(self, split: Split) -> Sequence[str]: ...

    def identity(self, name: str) -> str:
        """Text that changes whenever the problem does."""

    def load(self, name: str) -> Problem: ...


@dataclass(frozen=True)
class AdmmTask:
    name: str
    problems: Problems
    schedule: str
    device: str = "cpu"

    def __post_init__(self) -> None:
        if self.schedule not in SCHEDULES:
            raise InputError(f"a schedule is {' or '.join(SCHEDULES)}, not {self.schedule!r}")

    def instances(self, split: Split) -> Sequence[str]:
        return self.problems.names(split)

    def key(self, instance: str) -> str:
        schedule = family_of(self.problems.load(instance)).schedules[self.schedule]
        return f"{self.problems.identity(instance)} {schedule}"

    def run(self, instance: str, policy: Policy | None, observe: Observer | None) -> Outcome:
        problem = self.problems.load(instance)
        plan = Plan(policy, family_of(problem).schedules[self.schedule], device=self.device)
        result = solve_with(problem, plan, observe)
        return Outcome(problem._sign * result.objective, result.seconds, result.feasible)


def admm_tasks(
    name: str, problems: Problems, schedules: Sequence[str], device: str
) -> list[AdmmTask]:
    """A task per schedule, since one policy serves the default solve and the paper's."""
    if not schedules:
        raise InputError(f"schedules must hold {' or '.join(SCHEDULES)}, or both")
    return [AdmmTask(f"{name}/{schedule}", problems, schedule, device) for schedule in schedules]


def seeds(split: Split, count: int) -> list[str]:
    """Far from each other, and from the small seeds that examples and benchmarks use."""
    first = {"train": 1_000_000_000, "val": 2_000_000_000}[split]
    return [str(first + index) for index in range(count)]
