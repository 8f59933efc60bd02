"""The early-fixing loop (Algorithm 1 of the paper), and what it asks of solvers and policies."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Protocol, runtime_checkable

from lef._arrays import Bits, DeviceArray, array_module
from lef._errors import InputError
from lef._window import Window

# Shrinking a problem costs a few iterations, so fixing this many variables or fewer does not pay.
_TOO_FEW_TO_FIX = 10


class Solver(Protocol):
    """An iterative method whose variables can be fixed while it runs."""

    @property
    def free(self) -> DeviceArray:
        """The indices of the free variables, in the order of a window's columns."""

    @property
    def converged(self) -> bool:
        """Whether the method has ended: converged, out of iterations or out of variables."""

    def advance(self, iterations: int) -> Window:
        """Run this many iterations, or fewer if the method ends."""

    def fix(self, settled: DeviceArray, probability: DeviceArray) -> None:
        """Fix the last window's `settled` columns: to one where `probability` > ½, else to zero.

        A solver may leave some of them free, or fix others that follow from them.
        """

    def solution(self) -> Bits:
        """Every variable's value, with the free ones rounded."""


@runtime_checkable
class Policy(Protocol):
    """Predicts where variables will end.

    A policy with the attribute `reads = ["model"]` is asked in rounds by `solve`.
    Its windows then hold the presolved model that is left, and the attribute `share`, by default
    0.3, is the least share of it that a round fixes. "image" does the same for two-label images.
    """

    @property
    def threshold(self) -> float:
        """δ: a variable is fixed once either value has a probability above this."""

    def __call__(self, window: Window) -> DeviceArray:
        """For each column, the probability that its variable ends at one."""


Observer = Callable[[Solver, Window], None]


@dataclass(frozen=True)
class FixingRun:
    solution: Bits
    solver_seconds: float
    policy_seconds: float  # scoring windows and shrinking the problem


def run_with_fixing(
    solver: Solver,
    policy: Policy | None,
    block: int,
    *,
    observe: Observer | None = None,
    stop: Callable[[], bool] = lambda: False,
    share: float | Callable[[], float] = 0.0,
) -> FixingRun:
    """Run `solver` to its end, and after every `block` iterations fix what `policy` is sure of.

    `observe` sees each window before the policy does, and its time is not counted.
    `stop` is asked between blocks. With a `share`, each round fixes at least so much of the free
    variables, the surest first. A function for it is called after the policy. The result has
    `solution`, `solver_seconds` and `policy_seconds`.
    """
    if block < 1:
        raise InputError(f"a block must have at least one iteration, not {block}")
    if not (callable(share) or 0 <= share <= 1):
        raise InputError(f"share must be from 0 to 1, not {share}")
    solver_seconds = policy_seconds = 0.0
    while not (solver.converged or stop()):
        started = perf_counter()
        window = solver.advance(block)
        solver_seconds += perf_counter() - started
        if observe is not None:
            observe(solver, window)
        if policy is not None and not solver.converged:
            started = perf_counter()
            _fix_settled(solver, policy, window, share)
            policy_seconds += perf_counter() - started
        del window  # lets go of the old problem's iterates before the next are allocated
    return FixingRun(solver.solution(), solver_seconds, policy_seconds)


def checked(policy: Policy, window: Window) -> DeviceArray:
    """The policy's answer, which must have a value for each column."""
    probability, free = policy(window), window.iterates.shape[1]
    if probability.shape != (free,):
        raise InputError(f"the policy gave shape {probability.shape} for {free} free variables")
    return probability


def _fix_settled(
    solver: Solver, policy: Policy, window: Window, share: float | Callable[[], float]
) -> None:
    probability, free = checked(policy, window), window.iterates.shape[1]
    share = share() if callable(share) else share
    settled = (probability > policy.threshold) | (probability < 1 - policy.threshold)
    if share:
        settled |= _surest(probability, share, window)
    if share or int(settled.sum()) > min(_TOO_FEW_TO_FIX, free - 1):
        solver.fix(settled, probability)


def _surest(probability: DeviceArray, share: float, window: Window) -> DeviceArray:
    """A mask of the most confident `share` of the binaries: at least one, even if all are NaN."""
    xp = array_module(probability)
    doubt, count = xp.nan_to_num(-abs(probability - 0.5)), probability.size
    if window.model is not None:
        doubt[~window.model.binary], count = 1, int(window.model.binary.sum())
    count, chosen = max(math.ceil(share * count), 1), xp.zeros(doubt.size, bool)
    chosen[xp.argpartition(doubt, count - 1)[:count]] = True
    return chosen
