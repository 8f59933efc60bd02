"""Feasibility Jump (Luteberget and Sartor, 2023): local search for variables of any kind."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lef._search.operator import ModelOperator
from lef._search.params import SLICE, slices
from lef.kernels.cpu.search import jump
from lef.kernels.cpu.xorshift import seed_from
from lef.kernels.layout import as_csr

_MIXED_SHARE = 0.7  # of the effort
_BINARY_SHARE = 0.3  # where `weighting` is quicker
_UNSOLVED_FACTOR = 5  # on either share, while there is no solution
_USABLE_TOLERANCE = 0.2  # the share of a row's tolerance that it uses, since its sums drift
_LEAST_GAIN = 1e-4  # the share of the cost that the next solution has to save
_FIRST_RESTART = 2  # steps without a solution before the first restart
_RESTART_GROWTH = 2  # the next restart comes at this multiple of the steps so far


class FeasibilityJump(ModelOperator):
    name, setup_work = "feasibility jump", 10
    _own_cost = np.inf  # the cost of the best solution that it has found or started from
    _restart_at, _restarts = _FIRST_RESTART, 0

    def share(self) -> float:
        share = _BINARY_SHARE if self.model.is_binary else _MIXED_SHARE
        return self.model.is_linear * share * (1 if self.state.is_solved else _UNSOLVED_FACTOR)

    def search(self) -> float:
        state, model, jumps = self.state, self.model, self._jumps
        if (start := self._new_start()) is not None:
            jumps.x[:], jumps.weight[:] = start, 1
            jump.refresh(jumps)
        work, found, cost = 2 * SLICE + 20.0 * model.size, None, state.cost
        for piece in slices(work, self.deadline):
            while piece > 0 and (found is None or state.is_solved):
                least_gain = max(0.5 * model.margin, _LEAST_GAIN * abs(cost), 1e-5)
                jumps.upper[-1] = cost - model.offset - least_gain if cost < np.inf else cost
                if jump.advance(jumps, piece, seed_from(self.rng)):
                    found = jumps.x.copy()
                    self._own_cost = cost = model.cost_of(found)
                piece -= jumps.state.work + SLICE // 200
        if found is not None:
            state.offer(found)
            state.ask_to_complete(found)
        elif not state.is_solved:
            state.offer(jumps.nearest)
        return work

    def _new_start(self) -> np.ndarray | None:
        state, model = self.state, self.model
        if state.cost < self._own_cost and self.rng.random() < 0.5:
            self._own_cost = state.cost
            return state.x
        is_stuck = not state.is_solved and self.steps >= self._restart_at
        if is_stuck:
            self._restart_at, self._restarts = _RESTART_GROWTH * self.steps, self._restarts + 1
            if self._restarts % 2:  # the point nearest to zero is often a poor but easy start
                return model.rounded(np.zeros(model.n))
        return None if model.is_binary else state.take_suggestion(is_stuck or not self.steps)

    @cached_property
    def _jumps(self) -> jump.Jumps:
        model = self.model.with_more_rows(sparse.csr_array(self.model.cost[None]), np.zeros(1), 0)
        rows = model.lower, model.upper, _USABLE_TOLERANCE * model.tolerance
        limits = *rows, model.low, model.high, model.integer
        x = self.state.point.astype(np.float64)
        return jump.new_jumps(as_csr(model.rows), as_csr(model.columns), limits, x)
