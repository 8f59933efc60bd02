"""A solution in one sweep, by fix-and-propagate (Salvagnin, Roberti and Fischetti, 2025).

Where that breaks rows, the local searches take the point up and repair it.
"""

import numpy as np

from lef._arrays import Floats
from lef._search.operator import ModelOperator
from lef._search.state import Relaxation
from lef.kernels.cpu.search.propagation import fix_in_turn

_URGENT_SHARE = 10  # of the effort, with a new relaxation and no solution
_GUIDED_CHANCE = 0.6  # that a later sweep follows the relaxation
_NOISE = 0.5  # the width of the noise that such a sweep adds to fractional binaries


class Construction(ModelOperator):
    """Runs once unguided, once for each grade of relaxation, and then until there is a solution."""

    name, is_parallel, setup_work = "construction", False, 5
    _followed: bool | None = None  # whether the last relaxation that it followed was close

    def share(self) -> float:
        state = self.state
        if state.guide is not None and self.model.m and state.relaxation.is_close != self._followed:
            return 1 if state.is_solved else _URGENT_SHARE
        return 0 if state.is_solved else 1

    def search(self) -> float:
        state, model = self.state, self.model
        is_new = state.guide is not None and state.relaxation.is_close != self._followed
        if is_new or (state.guide is not None and self.rng.random() < _GUIDED_CHANCE):
            self._followed = state.relaxation.is_close
            values, urgency = self._as_relaxed(state.relaxation, noise=0.0 if is_new else _NOISE)
        else:
            values, urgency = self._greedily(safely=model.is_binary == (self.steps % 2 == 1))
        order = np.argsort(-urgency)
        if not model.is_binary:  # continuous variables adapt to the integers
            order = order[np.argsort(~model.integer[order], kind="stable")]
        domain = model.domain()
        fix_in_turn(model.program, domain, order, values, True)
        state.suggest(domain.low)
        state.ask_to_complete(domain.low)
        return 10.0 * model.size + domain.state.work

    def _greedily(self, safely: bool) -> tuple[Floats, Floats]:
        """Values and priorities: the cheaper bound, or with `safely` the one with fewer locks.

        The variables that save most per matrix entry go first.
        """
        model = self.model
        slope = model.cost if model.is_linear else model.cost + 0.25 * model.pairs.sum(axis=1)
        rises = slope < 0
        if safely or not slope.all():
            one_sided = np.isfinite(model.lower) * 1.0 - np.isfinite(model.upper)
            favour = model.rows.sign().T @ one_sided
            by_rows = (favour != 0) & ((slope == 0) | (safely & model.integer))
            rises = np.where(by_rows, favour > 0, rises)
        urgency = (abs(slope) + model.margin) / np.maximum(np.diff(model.columns.indptr), 1)
        if self.steps > 1:
            urgency *= self.rng.uniform(0.2, 1, model.n)
        ends = np.where(rises, model.high, model.low)
        return np.where(np.isfinite(ends) | (slope != 0), ends, 0), urgency

    def _as_relaxed(self, relaxation: Relaxation, noise: float) -> tuple[Floats, Floats]:
        """Values and priorities from the relaxation. Ones go first, since they propagate more."""
        model, guide = self.model, self.state.guide
        assert guide is not None
        values = relaxation.values
        if not relaxation.is_close:
            values = np.where(model.binaries, guide.leaning, values)
        fractional = model.binaries & (values % 1 > 0)
        values = values + noise * fractional * (self.rng.random(model.n) - 0.5)
        rounded = model.rounded(values).astype(np.float64)
        tie_break = 1e-3 * relaxation.reduced / (1 + relaxation.reduced.clip(max=1e9))
        confidence = 0.5 - abs(values - rounded) + tie_break
        return rounded, np.nan_to_num(confidence, posinf=1) + (rounded != 0)
