"""The policy rebuilds a freed region of the best solution, in rounds.

The best solution then takes each separate part of the result that improves it.
"""

import numpy as np

from lef._admm.rounds import ROUND_WORK, Rounds, run_rounds
from lef._model.restriction import restrict
from lef._search.neighbourhoods import top
from lef._search.operator import ModelOperator, restriction_work
from lef._search.params import WORK_PER_SECOND

_SHARE = 30  # of the effort, which falls with the square of the steps in a row without a gain
_FREED = 0.3, 0.7  # the least and the most of the binaries
_ROUND_SHARES = 0.08, 0.2  # the least and the most that a round fixes
_NOISE = 0.3  # the deviation of what is added to a variable's rank by doubt, from 0 to 1


class Rebuilding(ModelOperator):
    name = "rebuilding"
    _idle_steps = 0

    def copy(self) -> "Rebuilding":
        return self  # the threads share its record

    def share(self) -> float:
        guide = self.state.guide
        applies = guide is not None and guide.policy is not None and self.state.is_solved
        return _SHARE / (1 + self._idle_steps) ** 2 if applies and self.deadline.is_timed else 0

    def next_seconds(self) -> float | None:
        return None if self.steps else ROUND_WORK * self.model.size / WORK_PER_SECOND

    def search(self) -> float:
        state, model, guide, rng = self.state, self.model, self.state.guide, self.state.new_rng()
        assert guide is not None and guide.policy is not None and guide.belief is not None
        doubt = np.argsort(np.argsort(-abs(guide.belief - 0.5))) / model.n
        count = int(rng.uniform(*_FREED) * model.n)
        free = top(doubt + rng.normal(0, _NOISE, model.n), model.binaries, count)
        part, before, work = restrict(model, free, state.point), state.cost, restriction_work(model)
        if part is not None and part.model.n:
            rounds, share = (
                Rounds(part.model, int(rng.integers(2**30))),
                rng.uniform(*_ROUND_SHARES),
            )
            run_rounds(rounds, guide.policy, share, self.deadline)
            state.offer(part.lift(rounds.solution()))
            work += ROUND_WORK * part.model.size / share
        self._idle_steps = 0 if state.cost < before else self._idle_steps + 1
        return work
