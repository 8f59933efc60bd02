"""HiGHS as a subsolver, for any linear model."""

import math
import queue
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from lef._arrays import Floats
from lef._model.model import Model
from lef._problem import TOLERANCE
from lef._search.params import WORK_PER_SECOND
from lef._search.subsolvers import Outcome, Request
from lef._search.subsolvers.highs_process import Process
from lef._search.subsolvers.trust import cost_factor, row_factors

_POLL = 0.01  # seconds between two checks of the deadline
_TIGHTEST = 1e-10  # the smallest tolerance that HiGHS accepts
_NODE_WORK = 70  # of one node, for each variable, row and entry
# Pairs for `_per_size`: a constant, and a term for each variable, row and entry.
_SETUP_WORK = 1e6, 100  # of a run
_PIVOT_WORK = 4000, 0.5  # of a simplex iteration
_SLOWEST = 3, 1 / 20_000  # the factor by which a run may exceed the time that its work stands for
SHORT_RUN_OPTIONS = {  # options for short runs, without the features that only pay in long ones
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
    "mip_pool_age_limit": 1,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


def solve_by_highs(model: Model, request: Request) -> Outcome:
    with closing(HighsRun(model, request, SHORT_RUN_OPTIONS)) as run:
        return run.finish()


class HighsRun:
    """A solve that runs only in `advance`. With `trades`, it takes offers and reports bounds."""

    def __init__(
        self, model: Model, request: Request, options: Mapping[str, Any], trades: bool = False
    ) -> None:
        self._model, self._deadline = model, request.deadline
        self.has_ended = False
        self.reduced_costs: Floats | None = None  # of a model without integers, once it is solved
        self._scale = cost_factor(model)
        # The user's tolerance is not passed on to the tree, which would also prune by it.
        tolerance = max(min(_tolerance(model), request.tolerance), _TIGHTEST)
        options = {**options, **_limits(model, request)}
        options |= {
            "random_seed": request.seed,
            "mip_rel_gap": request.gap,
            "primal_feasibility_tolerance": tolerance,
            "objective_bound": float(self._scale * (request.cutoff - model.offset)),
        }
        start = None if request.start is None else request.start.astype(np.float64)
        job = {"model": self._arrays(), "options": options, "start": start, "trades": trades}
        self._process: Process | None = Process.taken()
        self._process.send("solve", job)

    def finish(self) -> Outcome:
        """Run until it ends or the deadline does, and give the best that it found."""
        outcome, best = Outcome(), None
        while not (self.has_ended or self._deadline.expired()):
            outcome = self.advance(math.inf)
            best = best if outcome.x is None else outcome.x
        return outcome._replace(x=best)

    def advance(self, seconds: float, offer: np.ndarray | None = None) -> Outcome:
        """Run for so long, or until it finds a solution or ends."""
        process, stop, outcome = self._process, self._deadline.inner(seconds), Outcome()
        assert process is not None
        process.pause(False)
        if offer is not None:
            process.send("offer", offer.astype(np.float64))
        while not (self.has_ended or stop.expired() or outcome.x is not None):
            try:
                outcome = self._after_message(outcome, *process.messages.get(timeout=_POLL))
            except queue.Empty:
                continue
        if not self.has_ended:
            process.pause(True)
        return outcome

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()

    def _after_message(self, outcome: Outcome, kind: str, value: Any) -> Outcome:
        model = self._model
        if kind == "found":
            return outcome._replace(x=value)
        if kind == "bound":
            return outcome._replace(bound=value / self._scale + model.offset)
        self.has_ended, process, self._process = True, self._process, None
        assert process is not None
        if kind == "ended":  # by a crash or for lack of memory, which costs only this run
            process.kill()
            return outcome._replace(work=_per_size(_SETUP_WORK, model))
        process.release()
        status, x, bound, pivots, reduced = value
        self.reduced_costs = None if reduced is None else reduced / self._scale
        return Outcome(
            x,
            status in ("kOptimal", "kInfeasible", "kObjectiveBound"),
            _per_size(_SETUP_WORK, model) + pivots * _per_size(_PIVOT_WORK, model),
            bound / self._scale + model.offset,
            status.startswith("kUnbounded"),
        )

    def _arrays(self) -> tuple:
        """The arguments of `passModel`."""
        model, rows, factors = self._model, self._model.rows, row_factors(self._model)
        shape = model.n, model.m, rows.nnz, 2, 1, 0.0  # by rows, minimised, no offset
        # Rows of integers keep a tolerance that is wider than HiGHS's own.
        loose = ~model.has_continuous_entries & (model.tolerance > 2 * TOLERANCE * model.scale)
        room = np.where(loose, model.tolerance, 0)
        sides = factors * (model.lower - room), factors * (model.upper + room)
        matrix = rows.indptr, rows.indices, rows.data * factors[model.row_of_entry]
        bounds = self._scale * model.cost, model.low, model.high
        return *shape, *bounds, *sides, *matrix, model.integer.astype(np.int32)


def _tolerance(model: Model) -> float:
    """The user's tolerance on rows with continuous variables. Others are checked after rounding."""
    return float((model.tolerance / model.scale)[model.has_continuous_entries].min(initial=1))


def _limits(model: Model, request: Request) -> dict[str, float]:
    """Without a time limit effort is counted in nodes, so that a seed gives one answer.

    A few nodes can take minutes, though, so the clock ends a run that is far too slow.
    """
    seconds = float(request.work / WORK_PER_SECOND)
    if request.deadline.is_timed or seconds == math.inf:
        return {"time_limit": seconds}
    nodes = 1 + int(request.work / (_NODE_WORK * (model.size + 150)))
    return {"mip_max_nodes": nodes, "time_limit": max(seconds, 1) * _per_size(_SLOWEST, model)}


def _per_size(terms: tuple[float, float], model: Model) -> float:
    return terms[0] + terms[1] * model.size
