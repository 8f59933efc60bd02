"""Carrying ADMM's box phase on during the search, for a bound and for choosing variables."""

import numpy as np

from lef._search.operator import ModelOperator
from lef._search.params import SLICE

_ACCURACY = 2e-5  # the relative error at which it ends
_MOST_ITERATIONS = 40_000
_LEAST_STEP = 50  # iterations
_CHECK_WORK = 5  # of measuring the error, for each variable, row and entry
# Shares of the effort.
_UNSOLVED_SHARE = 20
_SOLVED_SHARE = 8
_CLOSE_SHARE = 4  # at most, once the relaxation is close to its optimum
_PATIENCE = 500  # iterations after which that share has halved


class BoxRelaxation(ModelOperator):
    name, is_parallel = "relaxation", False

    def share(self) -> float:
        state, model = self.state, self.model
        if (
            not (model.is_linear and model.rows.nnz)
            or state.guide is None
            or state.relaxation.is_exact
        ):
            return 0
        relaxer = state.relaxer
        if relaxer and (
            relaxer.error <= _ACCURACY
            or relaxer.has_stalled
            or relaxer.iterations > _MOST_ITERATIONS
        ):
            return 0
        if relaxer and state.relaxation.is_close:
            return _CLOSE_SHARE / (1 + relaxer.iterations / _PATIENCE)
        return _SOLVED_SHARE if state.is_solved else _UNSOLVED_SHARE

    def search(self) -> float:
        relaxer = self.state.started_relaxer()
        most = _LEAST_STEP + relaxer.iterations // 2
        iterations = int(np.clip(SLICE / relaxer.iteration_work, _LEAST_STEP, most))
        relaxer.advance(iterations)
        self.state.take_relaxation()
        return _CHECK_WORK * self.model.size + iterations * relaxer.iteration_work
