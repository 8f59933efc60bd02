"""What is left of a model once some of its variables are fixed, and the way back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._model.model import Model
from lef.kernels.cpu.search.propagation import Domain, fix_in_turn, new_domain
from lef.kernels.cpu.search.restriction import fix_dominated, remaining_rows

Mapping = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Reduction:
    """A model that stands for another. A point costs the same in both."""

    model: Model
    project: Mapping  # from a value for each variable of the other model, to one for each of this
    lift: Mapping  # from a point of this model to one of the other
    project_duals: Mapping | None = None  # the same for the rows' multipliers, where that can be

    @staticmethod
    def unchanged(model: Model) -> "Reduction":
        return Reduction(model, np.asarray, np.asarray, np.asarray)

    def then(self, inner: "Reduction") -> "Reduction":
        return Reduction(
            inner.model,
            lambda x: inner.project(self.project(x)),
            lambda x: self.lift(inner.lift(x)),
        )


def restrict(model: Model, free: np.ndarray, x: np.ndarray) -> Reduction | None:
    """With the values of `x` outside the mask `free`. None if that leaves no solution."""
    low, high = np.where(free, model.low, x), np.where(free, model.high, x)
    return within(model, new_domain(model.program, low, high))


def selection(model: Model, free: np.ndarray, x: np.ndarray) -> Reduction:
    """As `restrict`, but quicker: nothing is propagated, and only empty rows are dropped."""
    smaller, base = model.with_variables(free, x), x.astype(np.float64)
    rows = (np.diff(smaller.rows.indptr) > 0) | (smaller.violations(np.zeros(smaller.n)) > 0)
    lift = partial(_lifted, base, free)
    return Reduction(smaller.with_rows(rows), lambda x: x[free], lift, lambda y: y[rows])


def hold(
    model: Model, order: np.ndarray, x: np.ndarray, bounds: tuple[Floats, Floats] | None = None
) -> Reduction | None:
    """With the values of `x` for the variables in `order`, but for those that would break a row.

    `bounds` narrow the model's own.
    """
    domain = model.domain() if bounds is None else new_domain(model.program, *bounds)
    possible = fix_in_turn(model.program, domain, order, x.astype(np.float64), False)
    return within(model, domain) if possible else None


def within(model: Model, domain: Domain) -> Reduction | None:
    """Propagates, fixes dominated variables, drops the rows that are met, and tightens the rest.

    An optimal point always survives, though not every feasible one. None if there is no solution.
    """
    if (domain.low > domain.high).any() or not fix_dominated(model.program, domain):
        return None
    free = domain.low < domain.high
    kept, held = np.flatnonzero(free), np.where(free, 0, domain.low)
    rows, sides, values, *places = remaining_rows(model.program, domain, np.cumsum(free) - 1)
    lower, upper, tolerance = sides[:, 0].copy(), sides[:, 1].copy(), model.tolerance[rows]
    if (lower > upper + 2 * tolerance).any():
        return None
    matrix = sparse.csr_array((values.copy(), *map(np.copy, places)), (rows.size, kept.size))
    objective = model.objective_of(kept, held)
    constraints = matrix, lower, upper, tolerance, model.scale[rows]
    bounds = domain.low[kept], domain.high[kept], model.integer[kept]
    smaller = Model(*objective, *constraints, *bounds, model.cost_of(held)).equilibrated()
    lift = partial(_lifted, held.astype(np.uint8) if model.is_binary else held, kept)
    return Reduction(
        smaller, lambda x: x[kept], lift, lambda y: (y * model.scale)[rows] / smaller.scale
    )


def _lifted(base: np.ndarray, kept: np.ndarray, x: np.ndarray) -> np.ndarray:
    whole = base.astype(np.result_type(base, x))
    whole[kept] = x
    return whole
