"""Branch and bound for a mixed model with big-Ms or other numbers that HiGHS cannot be trusted on.

HiGHS solves each node without the wide rows. Branching on their integers removes the extreme
entries, until what is left of each row is ordinary (after Codato and Fischetti, 2006).
"""

from functools import cached_property

import numpy as np

from lef._arrays import Floats
from lef._model.model import Model
from lef._model.restriction import Reduction, within
from lef._search.operator import ModelOperator, restriction_work
from lef._search.operators.background_mip import SMALL_MIXED
from lef._search.params import SLICE, WORK_PER_SECOND
from lef._search.state import SearchState
from lef._search.subsolvers import Request
from lef._search.subsolvers.highs import solve_by_highs
from lef._search.subsolvers.trust import has_usual_costs, is_trusted_on, slack_of, wide_rows
from lef.kernels.cpu.search.propagation import new_domain

# Shares of the effort.
_UNSOLVED_SHARE = 10
_SHARE = 2
_NODE_WORK = 10 * SLICE  # for HiGHS, at most
_PASS_WORK = 3 * WORK_PER_SECOND  # without a time limit
_BROKEN = 1e15  # times the claim to be branched on, for an entry of a row that the node breaks


class Splitting(ModelOperator):
    name, is_parallel = "splitting", False

    def __init__(self, state: SearchState) -> None:
        super().__init__(state)
        self._nodes: list[tuple[Floats, Floats]] = [(self.model.low, self.model.high)]
        self._is_exact, self._work = True, 0.0  # whether every closed node was proved of no use

    def share(self) -> float:
        if not (self._nodes and self._applies):
            return 0
        if self._work > _PASS_WORK and not self.deadline.is_timed:
            return 0
        return _SHARE if self.state.is_solved else _UNSOLVED_SHARE

    @cached_property
    def _applies(self) -> bool:
        model = self.model
        is_small = model.size <= SMALL_MIXED and not self.state.is_part
        return is_small and not is_trusted_on(model)

    def search(self) -> float:
        (low, high), work = self._nodes.pop(), restriction_work(self.model)
        part = within(self.model, new_domain(self.model.program, low.copy(), high.copy()))
        if part is not None and not part.model.n:
            self._is_exact &= self.state.offer(part.lift(np.empty(0)))
        elif part is not None:
            work += self._search(part, low, high)
        if not self._nodes and self._is_exact and not self.deadline.expired():
            self.state.prove()
        self._work += work
        return work

    def _search(self, part: Reduction, low: Floats, high: Floats) -> float:
        state, model = self.state, part.model
        wide, is_priced = wide_rows(model), has_usual_costs(model)
        safe = model.with_rows(~wide) if is_priced else model.with_rows(~wide).without_objective()
        outcome = solve_by_highs(safe, Request(_NODE_WORK, self.deadline, self.new_seed()))
        x = None if outcome.x is None else model.rounded(outcome.x)
        state.offer(None if x is None else part.lift(x))
        if outcome.exhausted and x is None:
            return outcome.work
        if is_priced and outcome.bound > state.cost - slack_of(outcome.bound, model) > -np.inf:
            return outcome.work
        x = model.rounded(np.zeros(model.n)) if x is None else x
        if (j := _culprit(model, wide, x, is_priced)) is None:
            self._is_exact = False
            whole = solve_by_highs(model, Request(_NODE_WORK, self.deadline, self.new_seed()))
            state.offer(None if whole.x is None else part.lift(model.rounded(whole.x)))
            return outcome.work + whole.work
        self._branch(low, high, int(part.project(np.arange(low.size))[j]), model, j, x)
        return outcome.work

    def _branch(self, low: Floats, high: Floats, own: int, part: Model, j: int, x: Floats) -> None:
        """`j` is the part's number of our variable `own`. The half that misses less goes first."""
        least, most = part.low[j], part.high[j]
        cut = np.floor((least + most) / 2) if most - least < np.inf else min(x[j], most - 1)
        halves = []
        for ends in ((least, cut), (cut + 1, most)):
            bounds, moved = (low.copy(), high.copy()), x.astype(np.float64)
            bounds[0][own], bounds[1][own] = ends
            moved[j] = np.clip(moved[j], *ends)
            halves.append((-(part.violations(moved) / part.scale).sum(), bounds))
        self._nodes += [bounds for _, bounds in sorted(halves, key=lambda half: half[0])]


def _culprit(model: Model, wide: np.ndarray, x: np.ndarray, is_priced: bool) -> int | None:
    """The integer with the largest entry in a wide row, or else with the largest cost."""
    weights = wide * np.where(model.violations(x) > 0, _BROKEN, 1)
    claims = (weights @ model.sizes) * model.integer
    if not claims.any() and not is_priced:
        claims = abs(model.cost) * model.integer
    return int(claims.argmax()) if claims.any() else None
