"""A first bound on a linear problem, which a search of only a part of it could not give."""

import numpy as np

from lef._incumbent import Incumbent
from lef._problem import Problem
from lef._search.base import Guide
from lef._search.model import Model
from lef._search.progress import Progress
from lef._search.relaxation import FirstOrderRelaxation, lagrangian

_SHARE = 0.03  # of the time left
_LEAST_SECONDS = 2e-7  # for each entry; in less, the relaxation would not get going


def prove_bound(problem: Problem, guide: Guide, incumbent: Incumbent) -> None:
    """From ADMM's multipliers, or none; and under a time limit from a brief relaxation."""
    cost, offset = problem._sign * problem.b, problem._sign * problem.offset
    sides = problem.lower - problem._tolerance, problem.upper + problem._tolerance
    bound, reduced = lagrangian(cost, problem.C, *sides, guide.duals)
    incumbent.raise_bound(offset + max(bound, np.minimum(cost, 0).sum()))
    seconds = _SHARE * incumbent.left()
    if _LEAST_SECONDS * problem._entries < seconds < np.inf:
        x, rng, stop = guide.belief > 0.5, np.random.default_rng(0), incumbent.left() - seconds
        progress = Progress(Model.of(problem), x.view(np.uint8), reduced, incumbent, rng)
        relaxation = FirstOrderRelaxation(progress)
        while incumbent.left() > stop and not (relaxation.ended or incumbent.expired()):
            relaxation()
        incumbent.raise_bound(offset + progress.relaxation.bound)
