"""The best continuous values for chosen integers: a linear program, solved exactly by HiGHS."""

import numpy as np

from lef._incumbent import Deadline
from lef._model.model import Model
from lef._model.restriction import restrict
from lef._search.params import WORK_PER_SECOND
from lef._search.subsolvers import Outcome, Request
from lef._search.subsolvers.highs import solve_by_highs

_ROUNDING = 1e-14  # of an activity, relative to the size of its terms
_TOLERANCE = 1e-9  # for HiGHS
_LEAST_SECONDS = 0.01
_USUAL_WORK = 100  # for each variable, row and entry
_BASE_WORK_LIMIT = 2e8  # of the linear program
_WORK_LIMIT_PER_SIZE = 300  # added to that for each variable, row and entry
_RESTRICTION_WORK = 10  # for each variable, row and entry


def completed(model: Model, x: np.ndarray, deadline: Deadline) -> Outcome:
    """Solve for the continuous variables, given the integers of `x`. There may be no solution."""
    outcome, part = Outcome(), restrict(model, ~model.integer, x)
    if part is not None:
        work = _BASE_WORK_LIMIT + _WORK_LIMIT_PER_SIZE * model.size
        request = Request(work, deadline, tolerance=_TOLERANCE)
        outcome = solve_by_highs(part.model, request) if part.model.n else Outcome(np.empty(0))
        whole = None if outcome.x is None else model.rounded(part.lift(outcome.x))
        outcome = outcome._replace(x=whole if whole is None or model.is_feasible(whole) else None)
    return outcome._replace(work=outcome.work + _RESTRICTION_WORK * model.size)


def tolerance_used(model: Model, x: np.ndarray) -> float:
    """The largest share of a row's tolerance that `x` uses. Zero without continuous variables."""
    if not model.has_continuous:
        return 0.0
    activity = model.rows @ x
    missed = np.maximum(model.lower - activity, activity - model.upper)
    rounding = _ROUNDING * (model.sizes @ abs(x))
    return float(((missed - rounding) / model.tolerance).max(initial=0))


def completion_seconds(model: Model) -> float:
    """An estimate of the time that `completed` takes."""
    if not model.has_continuous:
        return 0.0
    return _LEAST_SECONDS + _USUAL_WORK * model.size / WORK_PER_SECOND
