"""ℓp-box ADMM with the binaries on the sphere, and the other variables in their box alone."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lef._admm import scaling
from lef._admm.layout import SparseLayout
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm
from lef._arrays import DeviceArray, Floats, on_host
from lef._families.mixed.binaries import of_binaries
from lef._fixing import Window
from lef._problem import Problem
from lef._search.model import row_maxima
from lef.kernels.backend import Backend
from lef.kernels.cpu.admm import safe_fixing
from lef.kernels.layout import FREE

_ROUNDS = 4  # in which widths spread through the rows


class MixedAdmm(Admm):
    """The binaries come first, and windows show only them. Each box is scaled to [0, 1]."""

    _binaries: int

    def __init__(
        self, problem: Problem, schedule: Schedule, seed: int, backend: Backend, safe: bool
    ) -> None:
        assert problem._domains is not None
        self._domains, (binaries, first) = problem._domains, of_binaries(problem)
        self._order = np.append(first, np.flatnonzero(~self._domains.binary))
        self._origin, self._width = _boxes(problem)
        used, stretch = problem.C @ self._origin, sparse.diags_array(self._width)
        unit = Problem(
            (problem.b * self._width)[self._order],
            None,
            (problem._columns @ stretch)[:, self._order],
            problem.lower - used,
            problem.upper - used,
            problem.sense,
        )
        x = schedule.first_point(problem.n, seed)
        state, _ = scaling.sparse_state(unit, scaling.rows_of(unit), row_maxima(unit.C), x)
        super().__init__(SparseLayout(backend, backend.uploaded(state), 1), schedule)
        self._binaries = first.size
        sides = binaries.lower - problem.tolerance, binaries.upper + problem.tolerance
        self._ledger = safe_fixing.open_ledger(*scaling.rows_of(binaries), *sides) if safe else None

    @property
    def free(self) -> DeviceArray:
        return self.backend.xp.asarray(self._order)[self.layout.variables][: self._binaries]

    @property
    def converged(self) -> bool:
        return super().converged or not self._binaries

    def advance(self, iterations: int) -> Window:
        whole, own = super().advance(iterations), np.s_[:, : self._binaries]
        assert whole.signals is not None
        self.window = replace(
            whole, iterates=whole.iterates[own], signals=whole.signals[own], _whole=whole
        )
        return self.window

    def fix(self, settled: DeviceArray, probability: DeviceArray) -> None:
        xp, others = self.backend.xp, self.free_count - self._binaries
        padded = (xp.concatenate([v, xp.zeros(others, v.dtype)]) for v in (settled, probability))
        super().fix(*padded)
        self._binaries = self.free_count - others

    def solution(self) -> Floats:  # type: ignore[override]
        unit = on_host(self._values).astype(np.float64)
        unit[on_host(self.layout.variables)] = np.nan_to_num(on_host(self.layout.state.x)).clip(
            0, 1
        )
        return self._domains.nearest(self._origin + self._width * self._in_order(unit))

    def belief(self, of_free: DeviceArray | None = None) -> np.ndarray:
        """Of the variables that are not binary it is ½."""
        xp = self.backend.xp
        lean = 0.25 + 0.5 * xp.nan_to_num(self.layout.state.x).clip(0, 1)
        if of_free is not None:
            lean[: self._binaries] = xp.asarray(of_free)
        lean[self._binaries :] = 0.5
        return self._in_order(super().belief(lean))

    def _in_order(self, values: np.ndarray) -> np.ndarray:
        return values[np.argsort(self._order)]

    def _decision(self, settled: DeviceArray, probability: DeviceArray) -> DeviceArray | None:
        if self._ledger is None:
            return super()._decision(settled, probability)
        variables, columns = on_host(self.layout.variables), np.flatnonzero(on_host(settled))
        safe_fixing.fix_by_confidence(
            self._ledger, variables[columns], on_host(probability)[columns]
        )
        decision = np.full(variables.size, FREE, np.int8)
        decision[: self._binaries] = self._ledger.values[variables[: self._binaries]]
        return self.backend.xp.asarray(decision)


def _boxes(problem: Problem) -> tuple[Floats, Floats]:
    """Each variable's lower end and width. None goes further than a row could push it."""
    (low, high), sizes = problem.bounds, abs(problem.C).tocoo()
    anchor = np.clip(0, low, high)
    sides = abs(np.stack([problem.lower, problem.upper]) - problem.C @ anchor)
    asked, room = np.where(np.isfinite(sides), sides, 0).max(axis=0), (high - low).clip(0)
    width = np.where(room <= 1, room, 0)
    for _ in range(_ROUNDS):
        push, reach = np.zeros(problem.n), asked + sizes @ width
        np.maximum.at(push, sizes.col, reach[sizes.row] / sizes.data)
        width = np.where(width > 0, width, np.minimum(push, room))
    width = np.where(width > 0, width, np.minimum(room, 1))
    start = np.where(room <= width, low, np.maximum(anchor - width, low))
    return start, (np.minimum(anchor + width, high) - start).clip(0)
