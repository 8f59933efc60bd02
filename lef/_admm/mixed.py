"""ℓp-box ADMM with the binaries on the sphere, and the other variables in their box alone."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lef._admm import scaling
from lef._admm.layout import SparseLayout
from lef._admm.relaxer import WarmStart
from lef._admm.safe_fixing import SafeFixing
from lef._admm.schedule import Schedule
from lef._admm.solver import Admm
from lef._arrays import DeviceArray, Floats, on_host
from lef._model.model import Model
from lef._window import Window
from lef.kernels.backend import Backend


class MixedAdmm(Admm):
    """The binaries come first, and `advance` shows only them. Each box is scaled to [0, 1]."""

    _binaries: int

    def __init__(
        self,
        model: Model,
        schedule: Schedule,
        seed: int,
        backend: Backend,
        safe: bool,
        start: WarmStart | None = None,
    ) -> None:
        self._model, self._order = model, np.argsort(~model.binaries, kind="stable")
        self._origin, self._width = scaling.boxes(model)
        used, stretch = model.rows @ self._origin, sparse.diags_array(self._width)
        unit = replace(
            model,
            cost=(model.cost * self._width)[self._order],
            rows=sparse.csr_array((model.columns @ stretch)[:, self._order]),
            lower=model.lower - used,
            upper=model.upper - used,
        )
        x, duals = schedule.first_point(model.n, seed), None
        if start is not None:
            inside = (start.values - self._origin) / np.where(self._width > 0, self._width, 1)
            x, duals = x + inside[self._order].clip(0, 1).astype(np.float32), start.duals
        state, _ = scaling.sparse_state(unit, x, duals)
        super().__init__(SparseLayout(backend, backend.uploaded(state), 1), schedule)
        self._binaries = int(np.count_nonzero(model.binaries))
        if safe:
            self.fixing = SafeFixing(model)
            self.fixing.start()

    @property
    def free(self) -> DeviceArray:
        return self.backend.xp.asarray(self._order)[self.layout.variables][: self._binaries]

    @property
    def originals(self) -> np.ndarray:
        return self._order[on_host(self.layout.variables)]

    @property
    def converged(self) -> bool:
        return super().converged or not self._binaries

    def advance(self, iterations: int) -> Window:
        whole, own = super().advance(iterations), np.s_[:, : self._binaries]
        assert whole.signals is not None
        return Window(whole.iterates[own], whole.signals[own])

    def fix(self, settled: DeviceArray, probability: DeviceArray) -> None:
        xp, others = self.backend.xp, self.free_count - self._binaries
        padded = (xp.concatenate([v, xp.zeros(others, v.dtype)]) for v in (settled, probability))
        super().fix(*padded)

    def restrict(self, decision: DeviceArray) -> None:
        others = self.free_count - self._binaries
        super().restrict(decision)
        self._binaries = self.free_count - others

    def solution(self) -> Floats:  # type: ignore[override]
        unit = on_host(self._values).astype(np.float64)
        unit[on_host(self.layout.variables)] = np.nan_to_num(on_host(self.layout.state.x)).clip(
            0, 1
        )
        return self._model.rounded(self._origin + self._width * self._in_order(unit))

    def belief(self) -> np.ndarray:
        """As `Admm.belief`, with ½ for the variables that are not binary."""
        belief = self._in_order(np.nan_to_num(super().belief(), nan=0.25))
        return np.where(self._model.binaries, belief, np.float32(0.5))

    def duals(self) -> Floats:
        return np.zeros(self._model.m)

    def _in_order(self, values: np.ndarray) -> np.ndarray:
        return values[np.argsort(self._order)]
