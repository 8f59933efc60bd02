"""What the engine asks of an operator: a local search, a neighbourhood, a dive or a tree."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from lef._model.model import Model
from lef._search.params import WORK_PER_SECOND
from lef._search.state import SearchState

WHOLE_CORE = math.inf  # the share of an operator that keeps one thread to itself

_CONVERSION_WORK = 100  # per variable, row and entry, to reformulate a model without interruption
_STEP_WORK = 20  # in the same unit, to set a step up and to check what it has found

_TINY = 100  # variables, rows and entries


def pass_size(model: Model) -> float:
    """The size that scales one pass's work. It is infinite where HiGHS makes the steps long."""
    return model.size if model.is_binary or model.size < _TINY else math.inf


def restriction_work(model: Model) -> float:
    """The work of choosing some variables, and building the model in which only they are free."""
    return 500_000 + 12 * model.size


def step_seconds(model: Model) -> float:
    """An estimate of the shortest time that a step takes."""
    return _STEP_WORK * model.size / WORK_PER_SECOND


class Operator(ABC):
    name: str  # in a result, and for switching it off
    is_parallel = True  # whether several threads may run it at once, each on a copy
    is_specialist = False  # whether one pass runs it alone, until it `has_finished`
    has_finished = False

    @abstractmethod
    def share(self) -> float:
        """Its weight in sharing out the effort among operators. Zero while it does not apply."""

    @abstractmethod
    def step(self) -> float:
        """Search briefly, offer any solutions, and return the work done. Stop at the deadline."""

    def next_seconds(self) -> float | None:
        """How long the next step will take. None if about as long as the last."""
        return None

    def copy(self) -> Self:
        return self

    def close(self) -> None:  # noqa: B027 (most hold nothing)
        """Release any subprocesses."""


class ModelOperator(Operator):
    """An operator on a `Model`. Constructing one must be cheap, since most never run."""

    setup_work = _STEP_WORK  # of the first step, for each variable, row and entry

    def __init__(self, state: SearchState) -> None:
        self.state, self.model, self.deadline = state, state.model, state.deadline
        self.steps = 0  # completed so far

    @cached_property
    def rng(self) -> np.random.Generator:
        return self.state.new_rng()

    def new_seed(self) -> int:
        """For a subsolver."""
        return int(self.rng.integers(2**30))

    @property
    def is_affordable(self) -> bool:
        """Whether ADMM has run, and the model can be put into another form in the time left."""
        return self.state.guide is not None and self._fits

    @cached_property
    def _fits(self) -> bool:
        return _CONVERSION_WORK * self.model.size < self.deadline.left() * WORK_PER_SECOND

    @abstractmethod
    def search(self) -> float:
        """Do one step's search, and return the work done."""

    def step(self) -> float:
        work = self.search()
        self.steps += 1
        return work

    def next_seconds(self) -> float | None:
        return None if self.steps else self.setup_work * self.model.size / WORK_PER_SECOND

    def copy(self) -> Self:
        return type(self)(self.state)
