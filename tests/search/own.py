"""LEF's own search by itself, so that HiGHS cannot pass a test for it."""

from dataclasses import replace
from itertools import count

import numpy as np

from lef._admm.rounds import Rounds, run_rounds
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._model.presolve import oriented
from lef._search.operators.relaxation import BoxRelaxation
from lef._search.state import Guide, SearchState
from lef._solve import plan_for, solve_with


def solve_alone(problem, policy="auto", *, without=(), clock=None, start=None, **options):
    """As `lef.solve`, but HiGHS never gets the whole model."""
    plan = plan_for(problem, policy, **options).without("highs", *without)
    result = solve_with(problem, replace(plan, clock=clock or plan.clock, start=start))
    assert "highs" not in result.operators
    return result


def after_rounds(problem, policy, share=0.3):
    """The rounds' own solution, with no search before or after them."""
    seen = oriented(Model.of(problem))
    run_rounds(rounds := Rounds(seen.model), policy, share, Deadline())
    return seen.lift(rounds.solution())


def ticking(seconds):
    """A clock that moves on by so much each time that it is read."""
    ticks = count()
    return lambda: seconds * next(ticks)


def state_of(problem, relaxed=False):
    """A search's start when ADMM has given no advice."""
    model = Model.of(problem)
    state = SearchState(model, Deadline())
    state.follow(Guide(state.point, np.zeros(model.m), np.full(model.n, 0.5)))
    state.suggest(state.point)
    relaxation = BoxRelaxation(state)
    while relaxed and relaxation.share() and state.started_relaxer().iterations < 4000:
        relaxation.step()
    return state
