"""What the operators on one model share: the best solution, the relaxation and ADMM's advice."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lef._admm.box import BoxPoint
from lef._admm.relaxer import Relaxer
from lef._arrays import Floats
from lef._fixing import Policy
from lef._incumbent import Best, Deadline
from lef._model.elimination import eliminated
from lef._model.literals import Literals
from lef._model.model import Model
from lef._model.restriction import Reduction
from lef._search.subsolvers.completion import completed, tolerance_used
from lef.kernels.backend import CPU, Backend
from lef.kernels.cpu.search.crossover import crossover

APPROXIMATE = 2e-3  # how far from a whole number ADMM may leave an integer that is whole
_EXACT = 1e-9  # the same for a simplex; under a big-M, a tiny value may be needed
_CLEAN = 1e-3  # the share of a row's tolerance that a clean solution may use
_RISKY = 0.9  # the share of the tolerance from which another solver's check may reject a solution
_CLOSE = 1e-2  # the relaxation's relative error, below which it is good enough to choose by
_CLOSE_ANYWAY = 1200  # iterations after which a binary model's relaxation counts as close anyway


@dataclass(frozen=True)
class Guide:
    """What ADMM and the policy make of a problem. A search may lean on it, but not trust it."""

    point: np.ndarray
    """ADMM's iterate, rounded."""
    duals: Floats
    """A multiplier per row, such that cost + rowsᵀ·duals estimates the reduced costs."""
    leaning: np.ndarray
    """ADMM's tendency towards a one, for each binary: from 0 to 1."""
    belief: np.ndarray | None = None
    """A policy's probability of a one. So that it cannot mislead, only `fixing` reads it."""
    threshold: float = 1.0
    """δ: the binaries of a higher probability, either way, are proposed for fixing."""
    policy: Policy | None = None
    """A policy whose rounds beat the solution before them, so that `rebuilding` may use it."""
    is_tuned: bool = False
    """Whether the belief is that of a policy that was trained on the user's own models."""

    def sure_count(self) -> int:
        if self.belief is None:
            return 0
        sure = self.belief > self.threshold, self.belief < 1 - self.threshold
        return int(sum(map(np.count_nonzero, sure)))

    def within(self, reduction: Reduction) -> "Guide":
        """The guide for a restricted model, without the policy's advice."""
        assert reduction.project_duals is not None
        point, leaning = map(reduction.project, (self.point, self.leaning))
        return Guide(reduction.model.rounded(point), reduction.project_duals(self.duals), leaning)


@dataclass(frozen=True)
class Relaxation:
    """The best linear relaxation so far, or an estimate of it if `bound` is -inf."""

    bound: float
    values: Floats
    reduced: Floats  # what moving each variable by one from its rounded value adds to the bound
    duals: Floats
    is_close: bool = False  # to the optimum, enough to choose variables by
    is_exact: bool = False
    start: BoxPoint | None = None  # from which ADMM can carry on, where it has come close

    @property
    def precision(self) -> float:
        """The distance between two values that counts as none."""
        return _EXACT if self.is_exact else APPROXIMATE


class SearchState(Best):
    guide: Guide | None = None  # until ADMM has run
    relaxer: Relaxer | None = None  # until the box phase begins
    # the user's infeasible start, and its confidence
    start: tuple[np.ndarray, Floats] | None = None
    box_start: BoxPoint | None = None  # the relaxer's start, from the model that this is a part of

    def __init__(
        self,
        model: Model,
        deadline: Deadline,
        seed: int = 0,
        on_solution: Callable[[np.ndarray], None] = lambda _: None,
        is_part: bool = False,
    ) -> None:
        """`is_part` says that the model is what fixing has left of a larger one."""
        super().__init__(deadline)
        self.model, self.is_part, self._on_solution = model, is_part, on_solution
        self.relaxation = Relaxation(-np.inf, np.zeros(model.n), abs(model.cost), np.zeros(model.m))
        self._seeds = np.random.SeedSequence(seed)
        self.nearest = model.rounded(np.zeros(model.n))  # the point that violates the fewest rows
        self._fewest = np.inf
        self._suggestion: np.ndarray | None = None
        self._is_record = False  # whether the suggestion breaks the fewest rows so far
        self.incomplete: np.ndarray | None = None  # a point whose continuous part may be improved
        self.was_started = False  # from a solution of the user's, which fixing must not rule out
        self.maybe_unbounded = False

    @property
    def point(self) -> np.ndarray:
        """The best solution, or else the nearest to one."""
        return self.nearest if self.x is None else self.x

    def new_rng(self) -> np.random.Generator:
        with self._lock:
            return np.random.default_rng(self._seeds.spawn(1)[0])

    def started_relaxer(self, backend: Backend = CPU) -> Relaxer:
        self.relaxer = self.relaxer or Relaxer(self.model, backend, self.box_start)
        return self.relaxer

    def take_relaxation(self) -> None:
        """Adopt the relaxer's latest point as the relaxation, unless a better one is known."""
        model, relaxer = self.model, self.started_relaxer()
        point, reduced, known = relaxer.point, relaxer.reduced, self.relaxation
        converges = relaxer.error < _CLOSE
        is_close = converges or (model.is_binary and relaxer.iterations >= _CLOSE_ANYWAY)
        self.raise_bound(relaxer.bound)
        if known.is_exact or (known.is_close, known.bound) > (is_close, relaxer.bound):
            return
        if model.is_binary:
            reduced = ((1 - 2 * point.values.round()) * reduced).clip(0)
        estimate = relaxer.bound, point.values, abs(reduced), point.duals
        self.relaxation = Relaxation(*estimate, is_close, start=point if is_close else None)

    def follow(self, guide: Guide) -> None:
        """Without a box phase, ADMM's point and multipliers stand in for the relaxation."""
        model, self.guide = self.model, guide
        if model.is_linear and model.is_binary and model.m:
            self.raise_bound(model.offset + np.minimum(model.cost, 0).sum())
        if self.relaxer is not None and self.relaxer.iterations:
            return
        reduced, values = model.cost, guide.point.astype(np.float64)
        if model.m and model.is_linear and model.is_binary:
            bound, reduced = model.lagrangian(guide.duals)
            self.raise_bound(bound)
        elif model.m:
            reduced = reduced + model.transposed @ guide.duals
        if not model.is_binary:
            values = np.where(model.binaries, guide.leaning, values)
        self.relaxation = Relaxation(-np.inf, values, abs(reduced), guide.duals)

    def offer(self, x: np.ndarray | None) -> bool:
        """Whether `x` rounds to a solution. If so, the best one adopts every part that helps."""
        if x is None:
            return False
        model = self.model
        violated = model.violated_rows(x := model.rounded(x))
        if not violated and tolerance_used(model, x) > _CLEAN and (x := self._cleaned(x)) is None:
            return True
        with self._lock:
            if violated:
                if violated <= self._fewest:
                    self.nearest, self._fewest = x, violated
                return False
            if self.x is not None:
                x, rival = self.x.copy(), x
                crossover(model.program, x, rival)
            if (cost := model.cost_of(x)) < self.cost:
                self._improve(x, cost)
                self._on_solution(x)
                self.raise_bound(self.bound)
            elif cost == self.cost:  # moving along a plateau gives neighbourhoods a new centre
                self.x = x
        return True

    def _cleaned(self, x: np.ndarray) -> np.ndarray | None:
        """Re-solve the continuous part of a solution that uses the tolerance. None drops it."""
        model = self.model
        if model.cost_of(x) >= self.cost:
            return None
        outcome = completed(model, x, self.deadline)
        if outcome.x is not None:
            return outcome.x
        needs_tolerance = outcome.exhausted and tolerance_used(model, x) < _RISKY
        return x if needs_tolerance or not self.is_solved else None

    def suggest(self, x: np.ndarray) -> None:
        """Offer `x`, or else leave it for a local search to repair."""
        fewest = self._fewest
        if not self.offer(x) and (self._fewest < fewest or not self._is_record):
            self._suggestion, self._is_record = self.model.rounded(x), self._fewest < fewest

    def take_suggestion(self, is_stuck: bool) -> np.ndarray | None:
        """Take the point to repair. A restart loses the rows' weights, so it must be worth it.

        Unless the caller is stuck, only a point that breaks the fewest rows so far is given.
        """
        if self.is_solved or not (is_stuck or self._is_record):
            return None
        x, self._suggestion, self._is_record = self._suggestion, None, False
        return x

    def ask_to_complete(self, x: np.ndarray) -> None:
        if self.model.has_continuous:
            self.incomplete = self.model.rounded(x)

    def offer_or_complete(self, x: np.ndarray) -> None:
        """For HiGHS's solutions, in which rounding the integers may break a row."""
        if not self.offer(x):
            self.ask_to_complete(x)

    def raise_bound(self, bound: float) -> None:
        super().raise_bound(bound)
        if self.bound > -np.inf and self.bound > self.cost - self.model.margin:
            self.prove()

    @cached_property
    def literals(self) -> Literals:
        return Literals.of(self.model)

    @cached_property
    def core_without_rows(self) -> Reduction:
        return eliminated(self.model)

    def core(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """The binaries of least reduced cost, and those of the best point and the relaxation."""
        relaxation = self.relaxation
        doubt = relaxation.reduced * rng.uniform(0.7, 1, self.model.n)
        chosen = (self.point > 0) | (relaxation.values > 0.01)
        chosen[np.argpartition(doubt, min(size, doubt.size - 1))[:size]] = True
        return chosen

    def undecided(self) -> np.ndarray:
        """Which variables a better solution might set otherwise than the relaxation does."""
        relaxation, model = self.relaxation, self.model
        if not model.is_binary or (self.is_solved and not model.is_linear):
            return np.ones(model.n, bool)
        if not self.is_solved or relaxation.bound == -np.inf:
            return relaxation.reduced < np.inf
        return relaxation.bound + relaxation.reduced <= self.cost - model.margin
