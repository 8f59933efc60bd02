"""Answers that need no kernel: for small linear models, and while a first run compiles."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from lef._highs.finisher import Finisher
from lef._highs.whole import Whole
from lef._incumbent import Incumbent, stopping_on_interrupt
from lef._problem import Problem
from lef._result import Result, Stage
from lef.kernels.cpu import compilation

_MOST_VARIABLES, _MOST_ENTRIES = 200, 5000
_EFFORT = 1.0  # seconds' worth of nodes
_STARTING = 0.4  # seconds that HiGHS's process may take to start
_ENOUGH = 2.0  # seconds, after which any solution will do, and the core goes back to compiling
_SWEEPS = 30


def is_small(problem: Problem) -> bool:
    small = problem.n <= _MOST_VARIABLES and problem._entries <= _MOST_ENTRIES
    return small and problem.lower.size > 0 and problem.A is None


def try_highs(model: Problem, time_limit: float | None) -> Result:
    """Briefly. It proves most small models before Numba could be imported."""
    started, problem = perf_counter(), model._program
    share = np.inf if time_limit is None else _STARTING + time_limit / 4
    incumbent = Incumbent(problem, started + share)
    finisher = Finisher(problem, incumbent)
    with stopping_on_interrupt(incumbent), Whole(finisher, _EFFORT) as whole:
        whole.wait()
    nothing = problem._typed(finisher.domains.nearest(np.zeros(problem.n)))
    x = model._decoded(nothing if incumbent.x is None else incumbent.x)
    objective, feasible, seconds = (
        model.objective(x),
        model.is_feasible(x),
        perf_counter() - started,
    )
    status, bound = incumbent.verdict(objective, feasible, feasible == (incumbent.x is not None))
    stages = {"highs": Stage(seconds, objective, feasible, 0.0)}
    return Result(
        x, objective, feasible, status, 0, seconds, "cpu", stages, 0, incumbent.interrupted, bound
    )


@contextmanager
def while_compiling(problem: Problem, stopgap: Incumbent) -> Iterator[None]:
    """If the block has to compile a kernel, a thread offers `stopgap` a first answer meanwhile."""
    thread = threading.Thread(target=_answer, args=(problem, stopgap))
    try:
        with compilation.cueing(thread.start):
            yield
    finally:
        stopgap.interrupted = True
        if thread.ident is not None:
            thread.join()


def _answer(problem: Problem, stopgap: Incumbent) -> None:
    if not problem.lower.size:
        stopgap.offer(_descended(problem))
        return
    enough = perf_counter() + _ENOUGH
    with Whole(Finisher(problem, stopgap), np.inf) as whole:  # it sees the linear part alone
        whole.wait(lambda: stopgap.x is not None and perf_counter() > enough)


def _descended(problem: Problem) -> np.ndarray:
    """Flips that gain, a random part of them at a time, since neighbours would undo each other."""
    rng, x = np.random.default_rng(0), (problem._sign * problem.b < 0).astype(np.float64)
    assert problem.A is not None
    pairs, diagonal = problem.A + problem.A.T, problem.A.diagonal()
    for sweep in range(_SWEEPS):
        one_costs = problem._sign * (problem.b + pairs @ x + diagonal * (1 - 2 * x))
        x = np.where(rng.random(x.size) < 2 / (sweep + 4), one_costs < 0, x)
    return x.astype(np.uint8)
