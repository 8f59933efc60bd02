"""ℓp-box ADMM behind the solver protocol, for any layout on any device."""

import numpy as np

from lef._admm import scaling
from lef._admm.layout import Layout, SparseLayout
from lef._admm.relaxer import WarmStart
from lef._admm.safe_fixing import SafeFixing
from lef._admm.schedule import Schedule
from lef._arrays import Bits, DeviceArray, Floats, on_host
from lef._model.model import Model
from lef._window import Window
from lef.kernels.backend import Backend
from lef.kernels.layout import BOX_GAP, FREE, NORM, OBJECTIVE, SPHERE_GAP, Block

FIXED_BEYOND = 0.75  # in `Admm.belief`, only fixed variables lie above this or below 1 minus it


class Admm:
    """ℓp-box ADMM. Without a safe `fixing`, it fixes whatever it is asked to, as in the paper."""

    _binaries: int | None = None  # how many leading free variables are binary; None if all are
    fixing: SafeFixing | None = None

    def __init__(self, layout: Layout, schedule: Schedule) -> None:
        self.layout, self.backend = layout, layout.backend
        self.iterations = 0
        self.proved = False  # that the rows leave one solution, or none
        self.window: Window | None = None  # the latest, until fixing outdates it
        self._schedule = schedule
        self._sureness: DeviceArray | None = None  # with which each variable was fixed
        self._ended = self._has_fixed = self._is_stretch_limited = False
        self._values = self.backend.xp.zeros(self.free_count, np.int8)  # of the fixed variables
        self._buffer = self.backend.xp.empty(0, np.float32)

    @property
    def free(self) -> DeviceArray:
        variables = self.layout.variables
        return (
            self.backend.xp.arange(self.free_count) if isinstance(variables, slice) else variables
        )

    @property
    def free_count(self) -> int:
        return int(self.layout.state.x.size)

    @property
    def binary_count(self) -> int:
        return self.free_count if self._binaries is None else self._binaries

    @property
    def originals(self) -> np.ndarray:
        """The model's index of each of the layout's variables."""
        return on_host(self.free)

    @property
    def converged(self) -> bool:
        return self._ended or not self.free_count or self.iterations >= self._schedule.cap

    def advance(self, iterations: int) -> Window:
        schedule, n, xp = self._schedule, self.free_count, self.backend.xp
        iterations = max(1, min(iterations, schedule.cap - self.iterations))
        size = (iterations + 2) * n
        if not size <= self._buffer.size <= 2 * size:
            self._buffer = xp.empty(size, np.float32)
        output = self._buffer[:size].reshape(iterations + 2, n)
        rho, gain = schedule.pace(self.iterations, iterations)
        block = Block(
            rho, gain, output[2:], output[:2], schedule.cg_steps, float(schedule.row_weight)
        )
        if self._binaries is not None:
            block = block._replace(spherical=int(self._binaries))
        if self._is_stretch_limited:
            block = block._replace(stretch=float(schedule.stretch))
        self._ended = self._has_settled(self.layout.advance(block))
        self.iterations += iterations
        self.window = Window(block.window, block.signals, _state=self.layout.state)
        return self.window

    def fix(self, settled: DeviceArray, probability: DeviceArray) -> None:
        if (decision := self._decision(settled, probability)) is not None:
            if self._sureness is None:
                self._sureness = self.backend.xp.ones(self._values.size, np.float32)
            self._sureness[self.layout.variables] = abs(2 * probability - 1)
            self.restrict(decision)
            self.limit_stretch()
            self._has_fixed = True

    def restrict(self, decision: DeviceArray) -> None:
        """Go on with the variables that `decision` leaves FREE."""
        self._buffer, self.window = self._buffer[:0].copy(), None
        self._values[self.layout.variables] = decision
        self.layout = self.layout.shrunk(decision)

    def limit_stretch(self) -> None:
        """From now on the sphere magnifies by no more than the schedule's `stretch`."""
        self._is_stretch_limited = True

    def solution(self) -> Bits:
        rounded = self.layout.state.x > 0.5
        if self.free_count == self._values.size:
            return on_host(rounded).view(np.uint8)
        self._values[self.layout.variables] = rounded
        return on_host(self._values).astype(np.uint8)

    def belief(self) -> np.ndarray:
        """Each variable's tendency to be 1, from 0 to 1. Only fixed ones pass FIXED_BEYOND."""
        of_free = 0.25 + 0.5 * self.layout.state.x.clip(0, 1)
        if self.free_count == self._values.size:
            return on_host(of_free).astype(np.float32, copy=False)
        lean = 0.5 if self._sureness is None else 0.3 + 0.2 * self._sureness
        belief = 0.5 + lean * (2 * self._values.astype(np.float32) - 1)
        belief[self.layout.variables] = of_free
        return on_host(belief)

    def duals(self) -> Floats:
        """A multiplier per row, such that cost + rowsᵀ·duals estimates the reduced costs."""
        return np.empty(0)

    def _decision(self, settled: DeviceArray, probability: DeviceArray) -> DeviceArray | None:
        """0, 1 or FREE for each free variable, or None if the round would not repay its cost."""
        if self.fixing is not None:
            variables, columns = self.originals, np.flatnonzero(on_host(settled))
            self.fixing.fix(variables[columns], on_host(probability)[columns])
            return self.backend.xp.asarray(self.fixing.decision(variables))
        left = ~settled
        if self.backend.xp.count_nonzero(left) > self.layout.most_free_share * left.size:
            return None
        return (settled & (probability > 0.5)).view(np.int8) - left.view(np.int8)

    def _has_settled(self, sums: np.ndarray) -> bool:
        schedule, last = self._schedule, sums[-1].tolist()
        gap = max(last[BOX_GAP], last[SPHERE_GAP])
        if not gap > schedule.tolerance**2 * max(last[NORM], 1.0):  # also if it diverged to NaN
            return True
        if not schedule.stall or len(sums) < schedule.block:
            return False
        recent = sums[len(sums) // 2 :, OBJECTIVE]
        return bool(recent.std() < schedule.stall * abs(last[OBJECTIVE]))


class SparseAdmm(Admm):
    """For any binary model. With `safe`, fixing never leaves a row impossible to meet."""

    def __init__(
        self,
        model: Model,
        schedule: Schedule,
        seed: int,
        backend: Backend,
        safe: bool,
        start: WarmStart | None = None,
    ) -> None:
        x, duals = schedule.first_point(model.n, seed), None
        if start is not None:
            x, duals = x + start.values.astype(np.float32), start.duals
        state, self._dual_units = scaling.sparse_state(model, x, duals)
        layout = SparseLayout(backend, backend.uploaded(state), 1 if model.m else 0.9)
        super().__init__(layout, schedule)
        self._duals = np.zeros(model.m)
        fixing = SafeFixing(model)
        self.fixing = fixing if safe and model.m else None
        if model.m and not model.is_packing:  # a packing's rows force nothing
            self._ended = not fixing.start()
            if ((forced := fixing.decision(np.s_[:])) != FREE).any():
                self.restrict(backend.xp.asarray(forced))
        self.proved = self._ended or not self.free_count

    def advance(self, iterations: int) -> Window:
        # A growing ρ bends the multipliers away from the relaxation's, and so does fixing.
        early = self._schedule.pace(self.iterations, 0)[0][0] < 2 * self._schedule.rho
        window = super().advance(iterations)
        if self._duals.size and early and not self._has_fixed:
            self._duals[on_host(self.layout.state.rows)] = on_host(self.layout.state.z)
        return window

    def duals(self) -> Floats:
        return self._duals * self._dual_units
