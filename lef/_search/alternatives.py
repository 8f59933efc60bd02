"""More good solutions beside the best, by Lawler's (1972) partition.

A region holds a solution. It is split on one integer: into the part that keeps the solution's
value, and those below and above it. So no two regions have a solution in common.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from lef._admm.relaxer import Relaxer
from lef._arrays import Floats
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._model.restriction import within
from lef._search.engine import OnePass
from lef._search.neighbourhoods import top
from lef._search.params import SLICE, SearchParams
from lef._search.portfolio import search_of
from lef._search.state import Guide, SearchState
from lef._search.subsolvers import Request
from lef._search.subsolvers.highs import solve_by_highs
from lef._search.subsolvers.tree import solve_by_tree
from lef.kernels.cpu.search.propagation import new_domain

_FREE = 100  # integers that may move to make up for the one that is split on
_NONZERO_PRIORITY = 10  # how strongly nonzero integers are preferred when choosing the free ones
_RELAXATION_ITERATIONS = 300
_SPLITS_PER_SOLUTION = 3  # for each solution wanted, so that there are some to choose among
_SPLITS_IF_SCARCE = 30  # the same, while too few have been found
_EXTRA_SPLITS = 100  # at most, on a small model
_EXTRA_WORK = 1e6  # splits times the model's variables, rows and entries
_QUICK = SearchParams(repair_work=10 * SLICE, polish_work=SLICE, polish_overtime=0)

_Limits = tuple[tuple[int, float, float], ...]  # variables, with their narrowed bounds


@dataclass(order=True)
class _Region:
    cost: float
    x: np.ndarray = field(compare=False)
    limits: _Limits = field(compare=False)


def alternatives(
    model: Model, best: np.ndarray, count: int, deadline: Deadline, seed: int = 0
) -> Iterator[np.ndarray]:
    """Solutions that differ from `best` and from each other. On a tiny model, the next best."""
    loss = _losses(model, best)
    regions, costs = [_Region(model.cost_of(best), best, ())], [model.cost_of(best)]
    enough = _SPLITS_PER_SOLUTION * count + min(_EXTRA_WORK / model.size, _EXTRA_SPLITS)
    for splits in range(int(enough) + _SPLITS_IF_SCARCE * count):
        if not regions or deadline.expired():
            return
        if len(costs) >= count and (splits >= enough or regions[0].cost >= costs[count - 1]):
            return
        region = heapq.heappop(regions)
        low, high = _bounds(model, region.limits)
        movable = np.flatnonzero(model.integer & (low < high))
        if not movable.size:
            continue
        j = int(movable[loss[movable].argmin()])
        value, free = float(region.x[j]), _around(model, region.x, j, loss, low < high)
        if movable.size > 1:
            heapq.heappush(regions, replace(region, limits=(*region.limits, (j, value, value))))
        for side in ((j, low[j], value - 1), (j, value + 1, high[j])):
            limits = *region.limits, side
            if (x := _best_in(model, region.x, free, limits, deadline, seed)) is not None:
                heapq.heappush(regions, _Region(cost := model.cost_of(x), x, limits))
                costs = sorted([*costs, cost])
                yield x


def _losses(model: Model, x: np.ndarray) -> Floats:
    """An estimate of the cost of moving each variable by one."""
    if not (model.is_linear and model.rows.nnz):
        return abs(model.cost + model.pairs @ x)
    relaxer = Relaxer(model)
    relaxer.run(_RELAXATION_ITERATIONS)
    return abs(np.nan_to_num(relaxer.reduced))


def _bounds(model: Model, limits: _Limits) -> tuple[Floats, Floats]:
    low, high = model.low.copy(), model.high.copy()
    for j, least, most in limits:
        low[j], high[j] = least, most
    return low, high


def _around(model: Model, x: np.ndarray, j: int, loss: Floats, among: np.ndarray) -> np.ndarray:
    """The continuous variables, and the integers that are near `j` and cheap to move."""
    heat, lengths = np.zeros(model.n), np.diff(model.rows.indptr).clip(1)
    heat[j] = 1
    for _ in range(2):
        heat += model.pattern.T @ (model.pattern @ heat / lengths) + (model.pairs @ heat != 0)
    score = heat * np.where(x != 0, _NONZERO_PRIORITY, 1 / (1 + loss / (np.median(loss) or 1)))
    score[j] = np.inf
    return top(score, among & model.integer, _FREE) | ~model.integer


def _best_in(
    model: Model, x: np.ndarray, free: np.ndarray, limits: _Limits, deadline: Deadline, seed: int
) -> np.ndarray | None:
    low, high = (np.where(free, bound, x) for bound in _bounds(model, limits))
    if (part := within(model, new_domain(model.program, low, high))) is None:
        return None
    smaller = part.model
    if not smaller.n:
        found: np.ndarray | None = np.empty(0)
    elif smaller.is_linear:
        subsolver = solve_by_tree if smaller.is_binary else solve_by_highs
        work = SLICE if smaller.is_binary else 10 * SLICE + 200 * smaller.size
        found = subsolver(smaller, Request(work, deadline, seed)).x
    else:
        found = _searched(smaller, smaller.rounded(part.project(x)), deadline, seed)
    whole = None if found is None else model.rounded(part.lift(smaller.rounded(found)))
    return whole if whole is not None and model.is_feasible(whole) else None


def _searched(model: Model, x: np.ndarray, deadline: Deadline, seed: int) -> np.ndarray | None:
    """One quick pass from `x`, since no subsolver takes a quadratic model."""
    state = SearchState(model, deadline.untimed(), seed, is_part=True)
    state.follow(Guide(x, np.zeros(model.m), 0.25 + 0.5 * x))
    state.suggest(x)
    search = search_of(state, _QUICK)
    one_pass = OnePass(search, model.size, _QUICK)
    one_pass.repair()
    one_pass.polish()
    search.close()
    return state.x
