"""A direction in which the cost falls without end. With one solution, it proves unboundedness."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lef._search.operator import ModelOperator
from lef._search.operators.background_mip import SMALL_MIXED
from lef._search.params import WORK_PER_SECOND
from lef._search.subsolvers import Request
from lef._search.subsolvers.highs import solve_by_highs
from lef._search.subsolvers.trust import is_ray, is_trusted_on

_SHARE = 100  # so large that its one step comes next
_MOST_WORK = 10 * WORK_PER_SECOND


class Rays(ModelOperator):
    name, is_parallel = "rays", False

    def share(self) -> float:
        state = self.state
        if self.steps or not state.is_solved or state.bound > -math.inf or not self._may_fall:
            return 0
        return _SHARE * (state.maybe_unbounded or self._is_doubtful)

    @cached_property
    def _may_fall(self) -> bool:
        model = self.model
        return bool(
            (np.where(model.cost > 0, -model.low, model.high)[model.cost != 0] == np.inf).any()
        )

    @cached_property
    def _is_doubtful(self) -> bool:
        """Whether HiGHS may have missed that the model is unbounded."""
        return self.model.size <= SMALL_MIXED and not is_trusted_on(self.model)

    def search(self) -> float:
        model, ray = self.model, np.zeros(self.model.n)
        is_open = np.isinf(model.high - model.low)
        part = model.relaxed().with_variables(is_open)
        limits = part.lower, part.upper, part.low, part.high
        lower, upper, low, high = (np.where(np.isfinite(limit), 0, limit) for limit in limits)
        box = {"low": low.clip(-1), "high": high.clip(max=1)}
        cone = replace(part, lower=lower, upper=upper, offset=0.0, **box)
        outcome = solve_by_highs(cone, Request(_MOST_WORK, self.deadline))
        ray[is_open] = 0 if outcome.x is None else outcome.x
        if is_ray(model, ray):
            self.state.unbounded = True
            self.state.prove()
        return outcome.work
