"""The policy rebuilds most of the best solution, in rounds.

The best solution then takes each separate piece of the result that improves it.
"""

import numpy as np

from lef._admm.rounds import ROUND_WORK, Rounds, run_rounds
from lef._model.restriction import restrict
from lef._search.operator import ModelOperator, restriction_work
from lef._search.params import WORK_PER_SECOND

_SHARE = 150  # of the effort, over the square of the steps in a row without a gain
_KEPT = 0.1, 0.3  # the range of the share of the solution's ones that stay fixed
_ROUND_SHARES = 0.15, 0.3  # the range of the share of the free variables that a round fixes
_PASSES = 4  # a step's estimated cost, in rounds on the whole model
_MOST_LOSS = 0.01  # the operator gives up after a result that trails the best cost by this share


class Rebuilding(ModelOperator):
    name = "rebuilding"
    _idle_steps, _has_given_up = 0, False

    def copy(self) -> "Rebuilding":
        return self  # the threads share its history of gains

    def share(self) -> float:
        guide = self.state.guide
        if guide is None or guide.policy is None or not self.deadline.is_timed:
            return 0
        return 0 if self._has_given_up else _SHARE / (1 + self._idle_steps) ** 2

    def next_seconds(self) -> float | None:
        return None if self.steps else _PASSES * ROUND_WORK * self.model.size / WORK_PER_SECOND

    def search(self) -> float:
        state, model, guide, rng = self.state, self.model, self.state.guide, self.state.new_rng()
        assert guide is not None and guide.policy is not None
        x, before, work = state.point, state.cost, restriction_work(model)
        kept = (x > 0) & (rng.random(model.n) < rng.uniform(*_KEPT))
        if (part := restrict(model, ~kept, x)) is not None and part.model.n:
            rounds = Rounds(part.model, int(rng.integers(2**30)))
            run_rounds(rounds, guide.policy, share := rng.uniform(*_ROUND_SHARES), self.deadline)
            x, work = part.lift(rounds.solution()), work + ROUND_WORK * part.model.size / share
        loss = model.cost_of(x) - before if state.offer(x) else np.inf
        self._has_given_up = loss > _MOST_LOSS * abs(before)
        self._idle_steps = 0 if state.cost < before else self._idle_steps + 1
        return work
