"""Why a problem has no solution: a few of its rows and bounds that cannot hold together.

A deletion filter (Chinneck and Dravnieks, 1991) drops parts of the problem for as long as the rest
is proved infeasible. So the parts that it has kept are a conflict even if time runs out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lef._controls import Controls
from lef._errors import InputError
from lef._incumbent import Deadline
from lef._logic import Logic, problem_with
from lef._model.model import Model, no_pairs
from lef._problem import Problem
from lef._result import Status
from lef._search.subsolvers import Request
from lef._search.subsolvers.highs import HighsRun
from lef._solve import plan_for, solve_with
from lef._statement import Statement
from lef.kernels.cpu.search.propagation import propagate

_TEST_SHARE = 0.1  # of the time left, for one test of a smaller problem
_RELAXATION_SHARE = 0.3  # of the time left, for the elastic LP
_DUAL_TOLERANCE = 1e-9  # a row with a larger dual value is part of the infeasibility proof

# Whether the parts in a mask are infeasible. None if that is unknown.
_Test = Callable[[np.ndarray], bool | None]


class Bound(NamedTuple):
    variable: int
    side: str
    value: float


@dataclass(frozen=True)
class Conflict:
    """Parts of a problem that no point meets together. Integers stay integers, and binaries too.

    Attributes:
        rows: The rows' indices.
        row_names: Their names, which are r0, r1, … if the problem has none.
        bounds: For each bound its `variable` by index, its `side`, "lower" or "upper", and `value`.
        sets: The names of special ordered sets.
        minimal: Whether it is proved that the rest can hold once any one part is dropped.
    """

    rows: list[int]
    row_names: list[str]
    bounds: list[Bound]
    sets: list[str]
    minimal: bool


def conflict(problem: Problem, time_limit: float = 10.0) -> Conflict | None:
    """A small `Conflict`, or None if the problem is not proved infeasible in so many seconds."""
    if not (isinstance(time_limit, Real) and 0 < time_limit < math.inf):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    return conflict_in(Statement.of(problem, "conflict"), Deadline().inner(time_limit))


def conflict_in(stated: Statement, deadline: Deadline, is_proved: bool = False) -> Conflict | None:
    """`is_proved` says that the whole problem is already known to be infeasible."""
    parts = _Parts(stated)
    kept, solving = parts.all(), partial(parts.solving, deadline, _TEST_SHARE)
    if parts.propagating(kept):  # propagation is the cheapest test, so it goes first
        kept = _filtered(kept, parts.constraints, parts.propagating, deadline)[0]
    elif (support := parts.elastic_support(deadline)) is not None and solving(support):
        kept = support
    elif not (is_proved or parts.solving(deadline, 1, kept)):
        return None
    kept, are_needed = _filtered(kept, parts.constraints, solving, deadline)
    kept, bounds_are_needed = _filtered(parts.trimmed(kept), ~parts.constraints, solving, deadline)
    return parts.conflict(kept, are_needed and bounds_are_needed)


def _filtered(
    kept: np.ndarray, among: np.ndarray, is_infeasible: _Test, deadline: Deadline
) -> tuple[np.ndarray, bool]:
    """The deletion filter: try to drop the parts in `among`, in groups that halve in size.

    Returns the mask of the kept parts, and whether each of those in `among` is proved necessary.
    """
    size, is_sure = int(np.count_nonzero(kept & among)), True
    while size:
        size, members = (size + 1) // 2, np.flatnonzero(kept & among)
        for first in range(0, members.size, size):
            if deadline.expired():
                return kept, False
            rest = kept.copy()
            rest[members[first : first + size]] = False
            verdict = is_infeasible(rest)
            kept = rest if verdict else kept
            is_sure &= size > 1 or verdict is not None
        size *= size > 1
    return kept, is_sure


class _Parts:
    """A problem's removable parts. A mask lists rows, ordered sets, lower and upper bounds."""

    def __init__(self, stated: Statement) -> None:
        self._stated, domains = stated, stated.domains
        m, sets, n = stated.lower.size, len(stated.logic.sets), domains.low.size
        self._cuts = np.cumsum([m, sets, n])
        self.constraints = np.arange(m + sets + 2 * n) < m + sets
        bits = domains.integer & domains.are_bits()
        bits[stated.logic.columns()[1]] = True
        self._widest = np.where(bits, 0, -np.inf), np.where(bits, 1, np.inf)

    def all(self) -> np.ndarray:
        (low, high), (least, most) = self._stated.domains.limits, self._widest
        return np.concatenate([self.constraints[self.constraints], low > least, high < most])

    def trimmed(self, kept: np.ndarray) -> np.ndarray:
        """`kept` without the bounds of variables that are in no kept constraint."""
        return kept & np.append(self.constraints[self.constraints], np.tile(self._used(kept), 2))

    def conflict(self, kept: np.ndarray, is_minimal: bool) -> Conflict:
        stated, (rows, sets, *sides) = self._stated, map(np.flatnonzero, np.split(kept, self._cuts))
        each_side = zip(("lower", "upper"), sides, stated.domains.limits, strict=True)
        bounds = [Bound(int(j), side, float(at[j])) for side, own, at in each_side for j in own]
        names = [stated.row_names[row] for row in rows], [stated.logic.sets[k].name for k in sets]
        return Conflict(rows.tolist(), names[0], sorted(bounds), names[1], is_minimal)

    def propagating(self, kept: np.ndarray) -> bool | None:
        if (problem := self._problem(kept)) is None:
            return None
        model = Model.of(problem)
        is_crossed = bool((model.low > model.high).any())
        return is_crossed or not propagate(model.program, model.implied_domain(), False) or None

    def solving(self, deadline: Deadline, share: float, kept: np.ndarray) -> bool | None:
        if (problem := self._problem(kept)) is None or deadline.expired():
            return None
        plan = plan_for(problem, None, time_limit=max(share * deadline.left(), 1e-6), device="cpu")
        result = solve_with(problem, replace(plan, is_quiet=True, controls=Controls(target=0.0)))
        return None if result.status is Status.UNKNOWN else result.status is Status.INFEASIBLE

    def elastic_support(self, deadline: Deadline) -> np.ndarray | None:
        """A mask that keeps only the rows with a nonzero dual value in the elastic LP.

        That LP minimises the sum of the violations. None if it does not prove infeasibility.
        """
        stated, kept = self._stated, self.all()
        if stated.logic != Logic() or not (m := stated.lower.size):
            return None
        n, slack, zeros = len(stated.names), sparse.eye_array(m), np.zeros(2 * m)
        elastic = Model(
            *(np.append(np.zeros(n), zeros + 1), no_pairs(n + 2 * m)),
            *(sparse.hstack([stated.rows, slack, -slack], "csr"), stated.lower, stated.upper),
            *(np.full(m, stated.problem.tolerance), np.ones(m)),
            *(np.append(stated.domains.low, zeros), np.append(stated.domains.high, zeros + np.inf)),
            np.zeros(n + 2 * m, bool),
        )
        request = Request(math.inf, deadline.inner(_RELAXATION_SHARE * deadline.left()))
        outcome = (run := HighsRun(elastic, request, {})).finish()
        run.close()
        if run.reduced_costs is None or not outcome.bound > 0:
            return None
        kept[:m] = abs(run.reduced_costs[n : n + m] - 1) > _DUAL_TOLERANCE
        return kept

    def _used(self, kept: np.ndarray) -> np.ndarray:
        stated, (rows, sets, *_) = self._stated, np.split(kept, self._cuts)
        used, (row, binary, _) = stated.domains.low > stated.domains.high, stated.logic.columns()
        used[stated.rows[rows].indices] = used[binary[rows[row]]] = True
        for k in np.flatnonzero(sets):
            used[list(stated.logic.sets[k].members)] = True
        return used

    def _problem(self, kept: np.ndarray) -> Problem | None:
        """The feasibility problem of the kept parts. None if a big-M lacks a bound."""
        stated, (rows, sets, *sides) = self._stated, np.split(kept, self._cuts)
        used = self._used(kept)
        used[0] |= not used.any()
        each_side = zip(sides, stated.domains.limits, self._widest, strict=True)
        try:
            problem = problem_with(
                stated.logic.among(rows, sets, used),
                *(np.zeros(used.sum()), None, stated.rows[rows][:, used]),
                *(stated.lower[rows], stated.upper[rows]),
                integrality=stated.domains.kinds[used],
                bounds=[np.where(*each)[used] for each in each_side],
                tolerance=stated.problem.tolerance,
            )
            return problem._program
        except InputError:
            return None
