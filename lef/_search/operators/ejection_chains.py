"""Ejection chains, for linear models in which rows of the form Σx = 1 share out the variables."""

from functools import cached_property

import numpy as np

from lef._arrays import Bits
from lef._model.model import Model
from lef._search.operator import ModelOperator
from lef._search.params import SLICE
from lef._search.state import SearchState
from lef.kernels.cpu.search.ejection import Choices, shift_and_eject
from lef.kernels.cpu.xorshift import seed_from

_SHARE = 15  # of the effort, unless it trails the other operators
_CHOICES = 4  # variables kept per assignment row, on average
_HOT = 0.075  # the first temperature, over the largest regret among the kept variables
_COLD = 0.04  # the last temperature, in the same unit
_SOFT = 0.02  # the first price of a row's slack or excess, over its multiplier
_FIRM = 0.3  # the last such price
_TRAILING_GAP = 0.01  # a run that ends this share above the best cost counts as trailing
_STAGES = 16  # temperatures in a step


def assignment_rows(model: Model) -> tuple[np.ndarray, np.ndarray] | None:
    """A mask of Σx = 1 rows that partition the variables, and each variable's group; or None."""
    rows, lengths = model.rows, np.diff(model.rows.indptr)
    ones = np.bincount(model.row_of_entry, rows.data == 1, model.m)
    choosing = (model.lower == 1) & (model.upper == 1) & (ones == lengths) & (lengths > 0)
    taken = rows[choosing]
    if taken.nnz != model.n or np.unique(taken.indices).size != model.n:
        return None
    group = np.empty(model.n, np.int64)
    group[taken.indices] = np.repeat(np.arange(taken.shape[0]), lengths[choosing])
    return choosing, group


class EjectionChains(ModelOperator):
    """Ever longer runs of annealing, each from the best point."""

    name = "ejection chains"
    _run_steps, _left = 4, 0  # the steps of a run, and those still to come
    _trails = False  # whether its last run ended far behind, or with no solution

    def share(self) -> float:
        ready = self.model.is_linear and self.is_affordable and self.state.relaxation.is_close
        return (ready and self._groups is not None) * (1 if self._trails else _SHARE)

    @cached_property
    def _groups(self) -> tuple[np.ndarray, np.ndarray] | None:
        return assignment_rows(self.model)

    def search(self) -> float:
        state, work = self.state, 2 * SLICE
        if not self._left:
            assert self._groups is not None
            self._run = _Run(state, *self._groups)
            self._left = self._run_steps = min(3 * self._run_steps, 100)
            work += 20 * state.model.size
        self._left -= 1
        for heat in (self._left + np.linspace(1, 0, _STAGES)) / self._run_steps:
            self._run.anneal(heat, SLICE // _STAGES, self.rng)
        state.offer(self._run.best())
        if not self._left:
            self._trails = not self._run.cost < state.cost + _TRAILING_GAP * abs(state.cost) + 1e-9
        return work


class _Run:
    """A run on each group's few variables of least regret: reduced cost above the group's least.

    A point's cost is its regret plus its rows' slack, priced by the multipliers. At the full price
    only moves that fit exactly would be accepted, so the price starts low and rises.
    """

    def __init__(self, state: SearchState, choosing: np.ndarray, group: np.ndarray) -> None:
        model, relaxation, solved = state.model, state.relaxation, state.is_solved
        duals = relaxation.duals[~choosing]
        others, least = model.rows[~choosing], np.full(group.max() + 1, np.inf)
        regret = model.cost + duals @ others
        np.minimum.at(least, group, regret)
        regret -= least[group]
        size = min(_CHOICES * least.size, model.n - 1)
        self._largest_regret = max(np.partition(regret, size)[size], model.margin)
        core = np.flatnonzero((regret <= self._largest_regret) | (solved & (state.point > 0)))
        lean = state.point.astype(float) if solved else relaxation.values
        self._core = core = core[np.lexsort((-lean[core], group[core]))]
        first = np.searchsorted(group[core], np.arange(least.size + 1))
        x = np.zeros(core.size, np.uint8)
        x[first[:-1]] = 1

        self._model, self._n = model.with_variables(core).with_rows(~choosing), model.n
        rows = self._model.rows
        self._point, row = self._model.point(x), self._model.row_of_entry
        self._regret, self._dual_cost, self._dual_sizes = regret[core], duals @ rows, abs(duals)
        self._strictness = np.ones(duals.size)
        holders = rows.indices[np.lexsort((1 - x[rows.indices], row))].astype(np.int64)
        held = np.bincount(row, x[rows.indices], duals.size).astype(np.int64)
        prices = np.zeros(core.size), np.zeros(duals.size)
        self._choices = Choices(first, group[core], first[:-1].copy(), *prices, holders, held)

    def anneal(self, heat: float, work: int, rng: np.random.Generator) -> None:
        model, point, choices = self._model, self._point, self._choices
        firmness = _FIRM * (_SOFT / _FIRM) ** heat
        excess = np.maximum(model.lower - point.activity, point.activity - model.upper)
        change = np.where(excess > model.tolerance, 0.1 * (1 - heat) ** 2, -0.03 * max(heat, 0.1))
        self._strictness = np.maximum(self._strictness * (1 + change), 1)
        penalty = self._strictness * (self._dual_sizes + 0.02 * self._largest_regret)
        choices.surrogate_cost[:] = self._regret - firmness * self._dual_cost
        choices.price[:] = firmness * (self._dual_sizes + penalty)
        temperature = self._largest_regret * _COLD * (_HOT / _COLD) ** heat
        shift_and_eject(model.program, point, choices, temperature, work, seed_from(rng))

    @property
    def cost(self) -> float:
        return self._point.costs.best

    def best(self) -> Bits:
        x = np.zeros(self._n, np.uint8)
        x[self._core] = self._point.best
        return x
