"""ℓp-box ADMM behind the solver protocol, for either layout on either device."""

from typing import Any

import numpy as np

from lef._arrays import Bits, DeviceArray, on_host
from lef._fixing import Window
from lef._grid import GridProblem
from lef._problem import Problem
from lef._search.base import Guide
from lef._solving import entry
from lef._solving.devices import backend_for
from lef._solving.schedule import Schedule
from lef.kernels.cpu import safe_fixing
from lef.kernels.layout import BOX_GAP, FREE, NORM, OBJECTIVE, SPHERE_GAP, Block, Grid, Sparse


class Admm:
    """With `safe`, fixing never leaves a row impossible to meet; without, it is the paper's."""

    def __init__(
        self,
        problem: Problem,
        schedule: Schedule,
        *,
        seed: int = 0,
        device: str = "cpu",
        safe: bool = True,
    ) -> None:
        self.backend = backend_for(device)
        self.iterations = 0
        self.proved_infeasible = False
        self.proved_unique = False  # the rows force every variable
        self._schedule = schedule
        self._ended = False
        self._ledger: safe_fixing.Ledger | None = None
        self._has_fixed = False
        self._duals, self._dual_units = np.zeros((2, problem.lower.size))
        self._values = self.backend.xp.zeros(problem.n, np.int8)  # of the fixed variables
        self._buffer = self.backend.xp.empty(0, np.float32)

        x = np.full(problem.n, schedule.start, np.float32)
        if schedule.jitter:
            x += schedule.jitter * (np.random.default_rng(seed).random(x.size, np.float32) - 0.5)
        self._state: Grid | Sparse
        if isinstance(problem, GridProblem):
            self._state = self._uploaded(entry.grid_state(problem, x))
            return
        rows, slack = entry.rows_of(problem), problem._tolerance
        ledger = safe_fixing.open_ledger(*rows, problem.lower - slack, problem.upper + slack)
        state, self._dual_units = entry.sparse_state(problem, rows, ledger.widest, x)
        self._state = self._uploaded(state)
        crossed = bool((problem.lower - slack > problem.upper + slack).any())
        self._ended = self.proved_infeasible = crossed or not safe_fixing.fix_forced(ledger)
        if (ledger.values != FREE).any():
            self._compact(self.backend.xp.asarray(ledger.values))
        self.proved_unique = not self.free_count
        self._ledger = ledger if safe and problem.lower.size else None

    @property
    def free(self) -> DeviceArray:
        state = self._state
        return self.backend.xp.arange(state.x.size) if isinstance(state, Grid) else state.variables

    @property
    def free_count(self) -> int:
        return int(self._state.x.size)

    @property
    def converged(self) -> bool:
        return self._ended or not self.free_count or self.iterations >= self._schedule.cap

    def advance(self, iterations: int) -> Window:
        schedule, state, n, xp = self._schedule, self._state, self.free_count, self.backend.xp
        iterations = max(1, min(iterations, schedule.cap - self.iterations))
        size = (iterations + 2) * n
        if not size <= self._buffer.size <= 2 * size:
            self._buffer = xp.empty(size, np.float32)
        output = self._buffer[:size].reshape(iterations + 2, n)
        rho, gain = schedule.pace(self.iterations, iterations)
        block = Block(
            rho, gain, output[2:], output[:2], schedule.cg_steps, float(schedule.row_weight)
        )
        if self._has_fixed:
            block = block._replace(stretch=float(schedule.stretch))
        if isinstance(state, Grid):
            sums = self.backend.advance_grid(state, block)
        else:
            sums = self.backend.advance_sparse(state, block)
            # A growing ρ bends the multipliers away from the relaxation's, and so does fixing.
            if self._duals.size and rho[0] < 2 * schedule.rho and not self._has_fixed:
                self._duals[on_host(state.rows)] = on_host(state.z)
        self.iterations += iterations
        self._ended = self._has_settled(sums)
        return Window(block.window, block.signals)

    def fix(self, settled: DeviceArray, probability: DeviceArray) -> None:
        if self._ledger is not None:
            variables, columns = on_host(self.free), np.flatnonzero(on_host(settled))
            chance = on_host(probability)[columns]
            safe_fixing.fix_by_confidence(self._ledger, variables[columns], chance)
            decision = self.backend.xp.asarray(self._ledger.values.take(variables))
        else:
            left = ~settled
            if self.backend.xp.count_nonzero(left) > self._share_worth_compacting() * left.size:
                return
            decision = (settled & (probability > 0.5)).view(np.int8) - left.view(np.int8)
        self._compact(decision)
        self._has_fixed = True

    def solution(self) -> Bits:
        rounded = self._state.x > 0.5
        if isinstance(self._state, Grid):
            return on_host(rounded).view(np.uint8)
        self._values[self._state.variables] = rounded
        return on_host(self._values).astype(np.uint8)

    def guide(self) -> Guide:
        return Guide(self._duals * self._dual_units)

    def _share_worth_compacting(self) -> float:
        """The most that may stay free for a round of fixing to repay its cost."""
        if isinstance(self._state, Grid):
            return 0.4  # above it, the stencil is quicker and smaller than a matrix
        return 1.0 if self._duals.size else 0.9

    def _compact(self, decision: DeviceArray) -> None:
        if isinstance(self._state, Grid):
            self._buffer = self._buffer[:0].copy()
            self._values, self._state = decision, self.backend.compact_grid(self._state, decision)
        else:
            self._values[self._state.variables] = decision
            self._state = self.backend.compact_sparse(self._state, decision)

    def _has_settled(self, sums: np.ndarray) -> bool:
        schedule, last = self._schedule, sums[-1].tolist()
        gap = max(last[BOX_GAP], last[SPHERE_GAP])
        if not gap > schedule.tolerance**2 * max(last[NORM], 1.0):  # also if it diverged to NaN
            return True
        if not schedule.stall or len(sums) < schedule.block:
            return False
        recent = sums[len(sums) // 2 :, OBJECTIVE]
        return bool(recent.std() < schedule.stall * abs(last[OBJECTIVE]))

    def _uploaded(self, value: Any) -> Any:
        if self.backend.xp is np:
            return value
        if isinstance(value, tuple):
            return type(value)(*map(self._uploaded, value))
        return self.backend.xp.asarray(value) if isinstance(value, np.ndarray) else value
