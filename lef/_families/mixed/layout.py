"""ℓp-box ADMM with the binaries on the sphere, and the other variables in their box alone."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lef._admm import scaling
from lef._admm.layout import SparseLayout
from lef._admm.safe_fixing import SafeFixing
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm
from lef._arrays import DeviceArray, Floats, on_host
from lef._fixing import Window
from lef._model.model import Model
from lef.kernels.backend import Backend

_ROUNDS = 4  # in which widths spread through the rows


class MixedAdmm(Admm):
    """The binaries come first, and windows show only them. Each box is scaled to [0, 1]."""

    _binaries: int

    def __init__(
        self, model: Model, schedule: Schedule, seed: int, backend: Backend, safe: bool
    ) -> None:
        self._model, self._order = model, np.argsort(~model.binaries, kind="stable")
        self._origin, self._width = _boxes(model)
        used, stretch = model.rows @ self._origin, sparse.diags_array(self._width)
        unit = replace(
            model,
            cost=(model.cost * self._width)[self._order],
            rows=sparse.csr_array((model.columns @ stretch)[:, self._order]),
            lower=model.lower - used,
            upper=model.upper - used,
        )
        state, _ = scaling.sparse_state(unit, schedule.first_point(model.n, seed))
        super().__init__(SparseLayout(backend, backend.uploaded(state), 1), schedule)
        self._binaries = int(np.count_nonzero(model.binaries))
        if safe:
            self._safe = SafeFixing(model)
            self._safe.start()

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
        return self._model.rounded(self._origin + self._width * self._in_order(unit))

    def belief(self, of_free: DeviceArray | None = None) -> np.ndarray:
        """Of the variables that are not binary it is ½."""
        xp = self.backend.xp
        lean = 0.25 + 0.5 * xp.nan_to_num(self.layout.state.x).clip(0, 1)
        if of_free is not None:
            lean[: self._binaries] = xp.asarray(of_free)
        lean[self._binaries :] = 0.5
        return self._in_order(super().belief(lean))

    def duals(self) -> Floats:
        return np.zeros(self._model.m)

    def _in_order(self, values: np.ndarray) -> np.ndarray:
        return values[np.argsort(self._order)]

    def _originals(self) -> np.ndarray:
        return self._order[on_host(self.layout.variables)]


def _boxes(model: Model) -> tuple[Floats, Floats]:
    """Each variable's lower end and width. None goes further than a row could push it."""
    low, high, sizes = model.low, model.high, abs(model.rows).tocoo()
    anchor = np.clip(0, low, high)
    sides = abs(np.stack([model.lower, model.upper]) - model.rows @ anchor)
    asked, room = np.where(np.isfinite(sides), sides, 0).max(axis=0), (high - low).clip(0)
    width = np.where(room <= 1, room, 0)
    for _ in range(_ROUNDS):
        push, reach = np.zeros(model.n), asked + sizes @ width
        np.maximum.at(push, sizes.col, reach[sizes.row] / sizes.data)
        width = np.where(width > 0, width, np.minimum(push, room))
    width = np.where(width > 0, width, np.minimum(room, 1))
    start = np.where(room <= width, low, np.maximum(anchor - width, low))
    return start, (np.minimum(anchor + width, high) - start).clip(0)
