"""Scoring a policy by solving validation instances with it, and calibrating δ on the scores."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from lightning.pytorch.strategies import Strategy

from lef._fixing import Policy
from lef._task import Outcome, Task
from lef.datamodules.windows import Trial

THRESHOLDS = (0.9, 0.95, 0.97, 0.98, 0.985, 0.99, 0.995, 0.999)
TRIES = 3  # thresholds that the bisection evaluates
_log = logging.getLogger("lef")


@dataclass(frozen=True)
class Score:
    """Relative to the task's run without a policy."""

    gap: float
    speedup: float


class Judge:
    """Shares the solves among the ranks, all of which must call it together."""

    def __init__(self, strategy: Strategy, rank: int, ranks: int) -> None:
        self._strategy, self._rank, self._ranks = strategy, rank, ranks
        self._plain: dict[tuple[int, str], Outcome] = {}

    def scores(self, policy: Policy, trials: Sequence[Trial]) -> dict[str, Score]:
        """By task."""
        return {task.name: self._score(policy, task, solves) for task, solves, _ in trials}

    def _score(self, policy: Policy, task: Task, count: int) -> Score:
        instances = task.instances("val")[:count]
        totals = np.zeros(3)
        for index, instance in enumerate(instances[self._rank :: self._ranks]):
            if (id(task), instance) not in self._plain:
                if index == 0:  # a warm-up, so that loading the kernels is not timed
                    task.run(instance, policy, None)
                self._plain[id(task), instance] = task.run(instance, None, None)
            plain, fixed = self._plain[id(task), instance], task.run(instance, policy, None)
            totals += fixed.gap(plain), plain.seconds, fixed.seconds
        shared = torch.tensor(totals, dtype=torch.float32, device=self._strategy.root_device)
        gaps, plain_seconds, seconds = self._strategy.reduce(shared, reduce_op="sum").tolist()
        return Score(gaps / len(instances), plain_seconds / max(seconds, 1e-9))


def calibrate(
    policy: Policy,
    judge: Callable[[Policy], dict[str, Score]],
    tolerances: dict[str, float],
    should_continue: Callable[[int], bool] = lambda _: True,
) -> tuple[float, dict[float, dict[str, Score]]]:
    """The lowest δ at which no task's mean gap exceeds its tolerance, and all the scores seen.

    Found by bisection, since the gap falls as δ rises. The highest δ is the fallback.
    `should_continue` gets the number of thresholds tried. If it returns False, the bisection stops
    at the upper end of its interval.
    """
    seen: dict[float, dict[str, Score]] = {}

    def holds(threshold: float) -> bool:
        if threshold not in seen:
            seen[threshold] = judge(replace(policy, threshold=threshold))  # type: ignore[type-var]
        return all(seen[threshold][task].gap <= most for task, most in tolerances.items())

    low, high = 0, len(THRESHOLDS) - 1
    while low < high and should_continue(len(seen)):
        middle = (low + high) // 2
        low, high = (low, middle) if holds(THRESHOLDS[middle]) else (middle + 1, high)
    chosen = THRESHOLDS[high]
    for task, most in () if low < high or holds(chosen) else tolerances.items():
        if (gap := seen[chosen][task].gap) > most:
            _log.warning(f"on {task}, even δ = {chosen} loses {gap:.3%}, more than {most:.3%}")
    return chosen, seen
