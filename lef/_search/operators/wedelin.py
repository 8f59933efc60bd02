"""Wedelin's heuristic (1995), for rows that count literals, as covers, partitions and flows do."""

import numpy as np

from lef._arrays import Bits, row_sizes
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._model.restriction import restrict
from lef._search.neighbourhoods import Surroundings, top
from lef._search.operator import ModelOperator, restriction_work
from lef._search.params import SLICE, WORK_PER_SECOND
from lef.kernels.cpu.search.wedelin import Prices, sweep_rows
from lef.kernels.cpu.xorshift import seed_from
from lef.kernels.layout import as_csr

_SHARE = 2  # of the effort
_EXTRA_SHARE = 8  # where every entry is one, and variables outnumber rows
_SWEEPS = 700  # of the first run
_SECOND_RUN_FACTOR = 3  # on the sweeps and the work of the second run, if the first gained
_LEAST_SWEEPS = 100
# Limits on a run's sweeps. It ends at its first solution, which comes after about a third of them.
_RUN_WORK = 1e9  # at first
_RUN_SHARE = 2.0  # of the time left; less where rows outnumber variables, since it seldom gains
_PATIENCE = 5  # runs in a row without a gain, that halve its extra share
_PART_CHANCE = 0.7  # that a run keeps a part of the best solution
_CORE = 3, 5  # the range of the variables per row, in a run on those of low reduced cost
_CORE_WITH_EQUALITIES = 8, 30
_FIRST_NUDGE = 0.12  # see `wedelin`
_NUDGES = 0.03, 0.7  # the range that later runs draw the nudge from


class Wedelin(ModelOperator):
    """Runs on the whole model, or with a part of the best solution fixed."""

    name = "wedelin"
    is_parallel = False  # until it has gained, since a run can be long and end without a solution
    _applies, _runs, _idle_runs = True, 0, 0
    _is_opening = True  # in its first run, and in a longer second one if the first gained
    _failures = 0  # runs in a row that ended without a solution

    def share(self) -> float:
        model = self.model
        wanted = self._applies and (model.is_linear or not self.state.is_solved)
        extra = _EXTRA_SHARE * (model.has_unit_entries and model.n > model.m)
        share = _SHARE + extra / (1 + self._idle_runs / _PATIENCE)
        return share * (wanted and self.is_affordable) / (1 + self._failures)

    def search(self) -> float:
        state, model, rng, runs = self.state, self.model, self.rng, self._runs
        around, work = Surroundings(state, rng), restriction_work(model)
        part = restrict(model, self._free(around), around.x)
        if part is None or not part.model.has_counting_rows:
            self._applies, self._failures = runs > 0 or part is None, self._failures + 1
            return work
        sweeps = _SWEEPS * min(1 + runs, 100) ** rng.uniform(0.1, 0.7)
        most = _RUN_WORK * (1 + runs / 8)
        if self._is_opening:
            sweeps, most = _SWEEPS * _SECOND_RUN_FACTOR**runs, _RUN_WORK * _SECOND_RUN_FACTOR**runs
        share = _RUN_SHARE * min(part.model.n / part.model.m, 1)
        most = min(most, share * self.deadline.left() * WORK_PER_SECOND)
        sweeps = min(sweeps, most / sweep_work(part.model))
        if sweeps < _LEAST_SWEEPS:
            self._failures, self._is_opening = self._failures + 1, False
            return work
        nudge = np.exp(rng.uniform(*np.log(_NUDGES))) if not self._is_opening else _FIRST_NUDGE
        x, spent = wedelin(part.model, int(sweeps), nudge, rng, self.deadline)
        before, self._runs = state.cost, runs + 1
        self._failures = 0 if state.offer(part.lift(x)) else self._failures + 1
        gained = state.cost < before
        self._idle_runs = 0 if gained else self._idle_runs + 1
        self._is_opening &= gained and not runs
        self.is_parallel |= gained
        return work + spent

    def _free(self, around: Surroundings) -> np.ndarray:
        state, model, rng, free = self.state, self.model, self.rng, around.undecided
        if not model.has_equalities:
            free = free & state.core(int(model.m * rng.uniform(*_CORE)) + 1000, rng)
        elif state.relaxation.is_close and rng.random() < 0.5:
            free = free & state.core(int(model.m * rng.uniform(*_CORE_WITH_EQUALITIES)) + 5000, rng)
        if not self._is_opening and state.is_solved and rng.random() < _PART_CHANCE:
            used = around.used
            count = int(rng.uniform(0.25, 0.9) * np.count_nonzero(used)) + 1
            free = free & (~used | top(around.nearness(used, count), used, count))
        return free


def sweep_work(model: Model) -> int:
    return 3 * model.rows.nnz + 40 * model.m


def wedelin(
    model: Model, sweeps: int, nudge: float, rng: np.random.Generator, deadline: Deadline
) -> tuple[Bits, float]:
    """The point after at most `sweeps`, and the work done. More sweeps find better solutions.

    `nudge` is added to the gap between a row's critical reduced costs, to break ties.
    """
    cost = model.cost / (np.abs(model.cost).mean() or 1.0) + 1e-4 * rng.uniform(-1, 1, model.n)
    prices, memory = _prices(model, cost), rng.uniform(0.4, 0.7)
    strengths = 0.8 * (1 - memory) * np.linspace(-0.04, 1, sweeps).clip(0)
    each = sweep_work(model)
    at_once, done = max(1, SLICE // each), 0
    while done < sweeps and not deadline.expired():
        piece = strengths[done : done + at_once]
        unmet = sweep_rows(prices, piece, memory, nudge, seed_from(rng))
        done += unmet
        if unmet < piece.size:
            break
    return (prices.reduced < 0).astype(np.uint8), each * (done + 1)


def _prices(model: Model, cost: np.ndarray) -> Prices:
    rows = model.rows.copy()
    unit, lengths = row_sizes(rows), np.diff(rows.indptr)
    rows.data = np.sign(rows.data)
    negatives = (lengths - rows.sum(axis=1)) / 2
    fewest = np.ceil((model.lower - model.tolerance) / unit) + negatives
    most = np.floor((model.upper + model.tolerance) / unit) + negatives
    fewest, most = (side.clip(0, lengths).astype(np.int64) for side in (fewest, most))
    state = np.zeros(unit.size), cost, np.arange(unit.size), np.empty(lengths.max())
    return Prices(as_csr(rows), np.zeros(rows.nnz), fewest, most, *state)
