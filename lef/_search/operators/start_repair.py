"""Repairing an infeasible or partial start: keep the integers that fit, and search the others."""

import numpy as np

from lef._arrays import Floats
from lef._model.model import Model
from lef._search.neighbourhoods import near
from lef._search.operators.fixing import Fixing
from lef._search.state import SearchState
from lef._search.subsolvers.completion import completed
from lef.kernels.cpu.search.propagation import fix_in_turn

_HOPS = 2  # from a row that the start breaks, within which an integer is in doubt
_NOISE = 0.01  # on each doubt, to break ties


def offer_nearest(state: SearchState, point: np.ndarray, confidence: Floats) -> None:
    """The surest integers keep their values unless a row forbids it, and the rest follow."""
    model, domain = state.model, state.model.domain()
    integers = np.flatnonzero(model.integer)
    order = integers[np.argsort(-confidence[integers], kind="stable")]
    possible = fix_in_turn(model.program, domain, order, point.astype(np.float64), True)
    x = np.where(model.integer, domain.low, point)
    whole = completed(model, x, state.deadline).x if possible and model.has_continuous else None
    state.suggest(point)
    state.suggest(x if whole is None else whole)


class StartRepair(Fixing):
    """Frees the integers without a value first, then those that the rows or the costs dispute."""

    name, _is_always_tried = "start repair", True

    def share(self) -> float:
        """In one pass, the other operators go on from its result."""
        is_done = self.steps and self.state.is_solved and not self.deadline.is_timed
        return 0 if is_done else super().share()

    def _advice(self) -> tuple[np.ndarray, int] | None:
        if self.state.start is None or self.state.guide is None:
            return None
        integer = self.model.integer
        return integer, int(np.count_nonzero(integer & (self.state.start[1] == 0)))

    def _proposal(self) -> tuple[Floats, np.ndarray]:
        assert self.state.start is not None
        model, relaxation = self.model, self.state.relaxation
        point, confidence = self.state.start
        doubt = 2 * (confidence == 0) + (1 - confidence) + _nearness(model, point) / 2
        if relaxation.is_close:
            doubt += abs(relaxation.values - point).clip(max=1)
        return -doubt - _NOISE * self.rng.random(model.n), point


def _nearness(model: Model, point: np.ndarray) -> Floats:
    """From 0 to 1: how near each variable is to a row that the point breaks."""
    broken = model.pattern.T @ (model.violations(point) > 0) > 0
    return np.mean([near(model, broken, hops) for hops in range(_HOPS + 1)], axis=0)
