"""The early-fixing loop (Algorithm 1 of the paper), and what it asks of solvers and policies."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, Protocol, runtime_checkable

from lef._arrays import Bits, DeviceArray
from lef._errors import InputError

# Shrinking a problem costs a few iterations, which so few variables do not repay.
_TOO_FEW_TO_FIX = 10


@dataclass(frozen=True)
class Window:
    """What a policy sees of one block of iterations: a float32 column per free variable.

    The arrays may be the solver's own, and then hold only until its next call.

    Attributes:
        iterates: (iterations, free): the relaxed values, oldest first.
        signals: (2, free) or None: the solver's hints in [-1, 1], positive where they favour a one.
    """

    iterates: DeviceArray
    signals: DeviceArray | None = None
    _state: Any = field(default=None, repr=False, compare=False)
    """Our own solver's matrices, for the policies that see neighbours."""
    _whole: "Window | None" = field(default=None, repr=False, compare=False)
    """With the variables that are not binary too, after the others. None if there are none."""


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
    """Predicts where variables will end."""

    @property
    def threshold(self) -> float:
        """δ: a variable is fixed once either value has a probability above this."""

    def __call__(self, window: Window) -> DeviceArray:
        """For each column, the probability that its variable ends at one."""


class Ranker(ABC):
    """A policy that is asked once, when a search takes over, and not between blocks."""

    threshold: float
    iterations: int  # after which it is asked
    is_a_rule = False  # one that has learnt nothing

    @abstractmethod
    def __call__(self, window: Window) -> DeviceArray:
        """For each column, the probability of a one in the best solution."""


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
) -> FixingRun:
    """Run `solver` to its end, and after every `block` iterations fix what `policy` is sure of.

    `observe` sees each window before the policy does, and its time is not counted.
    `stop` is asked between blocks. The result has `solution`, `solver_seconds` and
    `policy_seconds`.
    """
    if block < 1:
        raise InputError(f"a block must have at least one iteration, not {block}")
    solver_seconds = policy_seconds = 0.0
    while not (solver.converged or stop()):
        started = perf_counter()
        window = solver.advance(block)
        solver_seconds += perf_counter() - started
        if observe is not None:
            observe(solver, window)
        if policy is not None and not solver.converged:
            started = perf_counter()
            _fix_settled(solver, policy, window)
            policy_seconds += perf_counter() - started
        del window  # lets go of the old problem's iterates before the next are allocated
    return FixingRun(solver.solution(), solver_seconds, policy_seconds)


def _fix_settled(solver: Solver, policy: Policy, window: Window) -> None:
    probability = policy(window)
    free = window.iterates.shape[1]
    if probability.shape != (free,):
        raise InputError(f"the policy gave shape {probability.shape} for {free} free variables")
    settled = (probability > policy.threshold) | (probability < 1 - policy.threshold)
    if int(settled.sum()) > min(_TOO_FEW_TO_FIX, free - 1):
        solver.fix(settled, probability)
