"""What training asks of a task."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from lef._arrays import Bits
from lef._fixing import Observer, Policy
from lef._problem import Problem

Split = Literal["train", "val"]


@dataclass(frozen=True)
class Outcome:
    """How one run of a `Task` ended.

    Attributes:
        cost: The objective, signed so that lower is better.
        seconds: The run's time.
        feasible: Whether it found a solution.
        labels: A better solution than the last solver's own, for the policy to learn instead.
    """

    cost: float
    seconds: float
    feasible: bool = True
    labels: Bits | None = field(default=None, repr=False, compare=False)

    def gap(self, plain: "Outcome") -> float:
        """The share of `plain`'s objective that this run lost, between -1 and 1."""
        if self.feasible != plain.feasible:
            return 1.0 if plain.feasible else -1.0
        if not self.feasible or self.cost == plain.cost:
            return 0.0
        loss = self.cost - plain.cost
        return loss / max(abs(plain.cost), abs(loss))


class Task(Protocol):
    """Named instances, and a way to solve one with or without a policy."""

    @property
    def name(self) -> str:
        """A word for checkpoints, logs and the cache's folders."""

    def instances(self, split: Split) -> Sequence[str]:
        """The names of a split's instances. No instance is in both splits."""

    def key(self, instance: str) -> str:
        """Text that changes whenever the instance's trajectories would. It keys the cache."""

    def run(self, instance: str, policy: Policy | None, observe: Observer | None) -> Outcome:
        """Solve an instance, passing `policy` and `observe` on to `run_with_fixing`.

        The loop may run several times, each with a new solver. A solver's windows are labelled
        with its `solution()`, which is read when the next solver appears or the run ends.
        """


class Problems(Protocol):
    """Named instances that are `Problem`s."""

    def names(self, split: Split) -> Sequence[str]: ...

    def identity(self, name: str) -> str:
        """Text that changes whenever the problem does."""

    def load(self, name: str) -> Problem: ...
