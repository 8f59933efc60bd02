"""Rounding a mixed model's relaxation by degrees: the sphere pushes while the rows hold.

Within the box, the sphere is Σ x(1 − x) = 0. Here that sum joins the cost, with a multiplier that
grows. Unlike fixing, this cannot make the relaxation infeasible.
"""

from collections.abc import Iterator

import numpy as np

from lef._admm.box import ITERATION_WORK, BoxAdmm, BoxPoint
from lef._arrays import Floats
from lef._model.model import Model
from lef._model.restriction import Reduction, hold
from lef._search.neighbourhoods import firmness, is_fractional, near, rounding_box
from lef._search.operator import ModelOperator, restriction_work
from lef._search.state import Relaxation
from lef._search.subsolvers.completion import completed
from lef.kernels.cpu.search.propagation import fix_in_turn

# Shares of the effort.
_FIRST_SHARE = 30
_SHARE = 1  # after the first run, divided by the square of the runs so far
_MOST_IDLE_RUNS = 4  # runs in a row without a new best solution, after which it stops
# The core.
_FIRM = 0.15  # the firmness from which an integer is fixed
_CORE_HOPS = 2  # from a fractional integer, within which none is fixed
# The push towards integers. A variable's stake is the sum of the sizes of its reduced cost's terms.
_FIRST_PUSH = 0.02  # the multiplier, in units of each variable's stake
_GROWTH = 1.18  # its factor in each round
_LEAST_STAKE = 0.01  # added to every stake, as a share of a large one
_LARGE_STAKE = 0.9  # the quantile that counts as large
_ROUNDS = 65
_ROUND_ITERATIONS = 40
# The fraction above which an integer is pushed up; up is safer for capacities.
_FIRST_THRESHOLD = 0.38
_LATE_ROUND = 32  # the threshold falls from this round on, as what is still fractional must go up
_THRESHOLD_DECAY = 0.85  # its factor in each such round
_THRESHOLDS = 0.25, 0.5  # the range that later runs draw the threshold from
_NOISE = 0.3  # σ of the log-normal noise on the stakes in later runs
_SETTLED = 1e-4  # the distance from a whole number that counts as none
_PATIENCE = 100  # iterations for a small violation to move an integer; it triples after a failure
_TRIES = 3  # roundings that may prove infeasible before a run gives up


class Sphere(ModelOperator):
    """Rounds the core: the model without the integers that the relaxation is sure of."""

    name, is_parallel = "sphere", False
    _work, _idle_runs = 0.0, 0

    def share(self) -> float:
        applies = self.state.relaxation.start is not None and self.model.integer_count
        if not applies or self._idle_runs == _MOST_IDLE_RUNS:
            return 0
        return _SHARE / self.steps**2 if self.steps else _FIRST_SHARE

    def search(self) -> float:
        state, model, relaxation = self.state, self.model, self.state.relaxation
        assert relaxation.start is not None
        self._work, self._idle_runs = 3 * restriction_work(model), self._idle_runs + 1
        if (core := self._core(relaxation)) is None:
            return self._work
        for rounded in self._roundings(core.model, relaxation.start.within(core)):
            outcome = completed(model, x := model.rounded(core.lift(rounded)), self.deadline)
            self._work += outcome.work
            if outcome.x is not None:
                self._idle_runs *= model.cost_of(outcome.x) >= state.cost
                state.offer(outcome.x)
                break
            state.suggest(x)
        return self._work

    def _core(self, relaxation: Relaxation) -> Reduction | None:
        """The core, in which each integer has two values to choose from.

        No continuous variable is fixed, since that often blocks the rounding.
        """
        model, values = self.model, relaxation.values
        in_doubt = near(model, is_fractional(model, values, relaxation.precision), _CORE_HOPS)
        confidence = firmness(model, relaxation)
        firm = np.flatnonzero(model.integer & (confidence > _FIRM) & ~in_doubt)
        order = firm[np.argsort(-confidence[firm])]
        return hold(model, order, values.round(), rounding_box(model, values))

    def _roundings(self, model: Model, start: BoxPoint) -> Iterator[Floats]:
        """Yield points whose integers are whole, pushing on for as long as more are wanted."""
        if not (model.integer_count and model.rows.nnz):
            yield start.values
            return
        x, admm, threshold = start.values, BoxAdmm(model, start), _FIRST_THRESHOLD
        stakes = model.stakes(start.duals)
        stakes += _LEAST_STAKE * (np.quantile(stakes[model.integer], _LARGE_STAKE) or 1.0)
        if self.steps:
            threshold = self.rng.uniform(*_THRESHOLDS)
            stakes = stakes * self.rng.lognormal(0, _NOISE, x.size)
        push, floor = _FIRST_PUSH * model.integer * stakes, np.where(model.integer, model.low, 0)
        failures = 0  # roundings for which the continuous variables had no solution
        for done in range(_ROUNDS):
            if self.deadline.expired() or failures == _TRIES:
                return
            admm.change_cost(model.cost + 2 * push * (floor + threshold - x))
            x = self._advanced(admm, _ROUND_ITERATIONS)
            if not is_fractional(model, x, _SETTLED).any():
                x = self._advanced(admm, _PATIENCE * 3**failures)
                if not is_fractional(model, x, _SETTLED).any():
                    yield x
                    failures += 1
                continue
            push *= _GROWTH
            threshold *= _THRESHOLD_DECAY if done >= _LATE_ROUND else 1
        yield _rounded_up(model, x, stakes)

    def _advanced(self, admm: BoxAdmm, iterations: int) -> Floats:
        admm.advance(iterations)
        self._work += iterations * ITERATION_WORK * admm.model.size
        return np.nan_to_num(admm.values())


def _rounded_up(model: Model, x: Floats, stakes: Floats) -> Floats:
    """The fractional integers go up, the largest stakes first. The others give way if need be."""
    fractional, domain = is_fractional(model, x, _SETTLED), model.domain()
    integers = np.flatnonzero(model.integer)
    order = integers[np.argsort(-(fractional * stakes)[integers], kind="stable")]
    fix_in_turn(model.program, domain, order, np.where(fractional, np.ceil(x), x.round()), True)
    return np.where(model.integer, domain.low, x)
