"""An answer that needs no kernel, for while a first run compiles."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from time import perf_counter

import numpy as np

from lef._incumbent import Incumbent
from lef._model.model import Model
from lef._search.subsolvers import Request
from lef._search.subsolvers.highs import HighsRun
from lef._search.subsolvers.trust import is_proof
from lef.kernels.cpu import compilation

_ENOUGH = 2.0  # seconds, after which any solution will do, and the core goes back to compiling
_POLL = 0.1  # seconds
_SWEEPS = 30


@contextmanager
def while_compiling(
    model: Model, stopgap: Incumbent, on_proof: Callable[[], None] | None = None
) -> Iterator[None]:
    """If the block has to compile a kernel, a thread offers `stopgap` a first answer meanwhile."""
    thread = threading.Thread(target=_answer, args=(model, stopgap, on_proof))
    try:
        with compilation.cueing(thread.start):
            yield
    finally:
        stopgap.deadline.cancel()
        if thread.ident is not None:
            thread.join()


def _answer(model: Model, stopgap: Incumbent, on_proof: Callable[[], None] | None) -> None:
    if not model.m:
        stopgap.offer(_descended(model))
        return
    deadline, enough, cost = stopgap.deadline, perf_counter() + _ENOUGH, math.inf
    deadline.now = perf_counter  # the usual clock stands still while kernels compile
    with closing(HighsRun(model, Request(math.inf, deadline), {})) as run:  # on the linear part
        while not (run.has_ended or deadline.expired()):
            outcome = run.advance(_POLL)
            if outcome.x is not None and model.is_feasible(x := model.rounded(outcome.x)):
                stopgap.offer(x)
                cost = model.cost_of(x)
            is_best = cost < math.inf and model.is_linear and is_proof(outcome, model, cost)
            if on_proof is not None and is_best:
                stopgap.prove()
                on_proof()
            if stopgap.is_solved and perf_counter() > enough:
                return


def _descended(model: Model) -> np.ndarray:
    """Flips that gain, a random part of them at a time, since neighbours would undo each other."""
    rng, x = np.random.default_rng(0), model.cost < 0
    for sweep in range(_SWEEPS):
        x = np.where(rng.random(x.size) < 2 / (sweep + 4), model.cost + model.pairs @ x < 0, x)
    return model.rounded(x)
