"""Presolve: a smaller or more regular model with the same optimum."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lef._arrays import Floats, row_sizes
from lef._model.model import Model
from lef._model.restriction import Reduction, within
from lef.kernels.cpu.search.cliques import clique_cover
from lef.kernels.cpu.search.probing import best_slacks

_WORTHWHILE = 0.85  # the share of its size that a model must shrink to
_PROBING_ROUNDS = 2
_LEAST_SLACK = 1e-3  # worth a change, as a share of the row's largest coefficient
_ROUNDING = 1e-12  # of a row's new coefficient; a smaller entry or side of the row counts as zero
_WIDEST_COSTS = 1e12  # their sum over the least; in a larger offset the least would be lost
_MOST_NODES = 6000  # of a graph whose edges are merged into cliques
_LEAST_DEGREE = 10  # its mean degree
_MOST_CLIQUE_WORK = 4e9  # its nodes times the ends of its edges


def presolved(model: Model) -> Reduction:
    """The model itself if little would be gained. A solution's projection is no worse than it."""
    tied = _without_twins(model)
    reduced = within(tied.model, tied.model.implied_domain())
    if reduced is None or not reduced.model.n:  # the stages that follow will show as much
        return Reduction.unchanged(model)
    smaller = _with_cliques(reduced.model)
    if not model.is_binary:  # even at the same size, it has bounds and a tighter relaxation
        smaller = _probed(smaller)
    elif smaller.n + smaller.rows.nnz > _WORTHWHILE * (model.n + model.rows.nnz):
        return Reduction.unchanged(model)
    return tied.then(replace(reduced, model=smaller))


def oriented(model: Model) -> Reduction:
    """With variables replaced by their complements, if that makes a set packing or a set cover.

    So a vertex cover and an independent set of the same graph are searched as one model.
    """
    rows, lengths = model.rows, np.diff(model.rows.indptr)
    plain = model.is_linear and model.is_binary and model.m and lengths.all()
    costs = abs(model.cost[model.cost != 0])
    plain = plain and costs.sum() < _WIDEST_COSTS * costs.min(initial=np.inf)
    if plain and not model.is_packing and (model.has_unit_entries or (abs(rows.data) == 1).all()):
        for flipped in (model.cost > 0, model.cost < 0):
            if not flipped.any():
                continue
            step = 1.0 - 2 * flipped
            sign, used = (rows @ step) / lengths, rows @ flipped.astype(np.float64)
            if (abs(sign) == 1).all():
                ends = sign * (model.lower - used), sign * (model.upper - used)
                other = replace(
                    model,
                    cost=step * model.cost,
                    rows=abs(rows),
                    lower=np.where(sign > 0, *ends),
                    upper=np.where(sign < 0, *ends),
                    offset=model.cost_of(flipped),
                )
                if other.is_packing or other.is_cover:
                    return _complemented(other, flipped, sign)
    return Reduction.unchanged(model)


def _complemented(model: Model, flipped: np.ndarray, row_signs: np.ndarray) -> Reduction:
    def flip(x: np.ndarray) -> np.ndarray:
        return np.where(flipped, 1 - x, x)

    return Reduction(model, flip, flip, lambda duals: row_signs * duals)


def _without_twins(model: Model) -> Reduction:
    """One binary for each set that rows of two make equal, or opposite."""
    C, n = model.rows, model.n
    rows = np.flatnonzero((np.diff(C.indptr) == 2) & (model.lower == model.upper))
    (i, j), (a, b) = ([part[C.indptr[rows] + k] for k in (0, 1)] for part in (C.indices, C.data))
    side = model.upper[rows]
    opposite = (a == b) & (side == a)
    tied = (opposite | ((a == -b) & (side == 0))) & model.binaries[i] & model.binaries[j]
    if not (tied.any() and model.is_linear):
        return Reduction.unchanged(model)
    from scipy.sparse.csgraph import connected_components  # slow to import

    # Literal 2j + v is true where x[j] = v. Those of one component are true together.
    ends = np.append(2 * i[tied], 2 * i[tied] + 1), (2 * j + opposite)[tied]
    links = np.ones(ends[0].size), (ends[0], np.append(ends[1], ends[1] ^ 1))
    _, component = connected_components(sparse.coo_array(links, (2 * n, 2 * n)), directed=False)
    if (component[::2] == component[1::2]).any():
        return Reduction.unchanged(model)
    leader = np.unique(component, return_index=True)[1][component[::2]]
    kept, owner = np.unique(leader >> 1, return_inverse=True)
    flipped = (leader & 1).astype(np.uint8)
    spread = sparse.csr_array((1.0 - 2 * flipped, (np.arange(n), owner)))
    merged = (C @ spread).sorted_indices()
    merged.eliminate_zeros()
    smaller = replace(model.with_variables(kept, flipped), cost=model.cost @ spread, rows=merged)
    return Reduction(
        smaller, lambda x: x[kept], lambda x: np.where(flipped, 1 - x[owner], x[owner])
    )


def _probed(model: Model) -> Model:
    """A row that a binary's value leaves slack gets that binary, with the slack as coefficient.

    So y ≤ 5 becomes y ≤ 5x where x = 0 switches y off. No solution is lost.
    """
    for _ in range(_PROBING_ROUNDS):
        slacks, literals = best_slacks(model.program, model.domain())
        rows = np.flatnonzero(slacks > _LEAST_SLACK * model.program.reach)
        if not rows.size:
            break
        slack = np.where(model.upper[rows] < np.inf, slacks[rows], -slacks[rows])
        binary, value = np.divmod(literals[rows], 2)
        added = sparse.csr_array((slack * (2 * value - 1), (rows, binary)), model.rows.shape)
        shift = np.bincount(rows, slack * (1 - value), model.m)  # for the literals 1 − x
        matrix = _without_rounding(model.rows + added, added)
        lower, upper = _shifted(model.lower, shift), _shifted(model.upper, shift)
        model = replace(model, rows=matrix, lower=lower, upper=upper)
    return model


def _shifted(sides: Floats, shift: np.ndarray) -> Floats:
    """A side that all but cancels is zero. A tiny one would make HiGHS's bounds untrusted."""
    rest = sides - shift
    return np.where(abs(rest) < _ROUNDING * abs(shift), 0.0, rest)


def _without_rounding(total: sparse.csr_array, added: sparse.csr_array) -> sparse.csr_array:
    """Where the terms have all but cancelled, the rest is rounding error."""
    total.data[abs(total.data) < _ROUNDING * np.repeat(row_sizes(added), np.diff(total.indptr))] = 0
    total.eliminate_zeros()
    return total


def _with_cliques(model: Model) -> Model:
    """Rows x + y ≤ 1 are a graph's edges, and one row for a clique is both shorter and tighter."""
    edges = (np.diff(model.rows.indptr) == 2) & (model.upper == 1) & (model.lower <= 0)
    pairs = model.rows[edges]
    edges[edges] = ((pairs.data == 1) & model.binaries[pairs.indices]).reshape(-1, 2).all(axis=1)
    nodes, ends = np.unique(model.rows[edges].indices, return_inverse=True)
    affordable = nodes.size <= _MOST_NODES and nodes.size * ends.size <= _MOST_CLIQUE_WORK
    if not (affordable and 0 < _LEAST_DEGREE * nodes.size <= ends.size):
        return model
    adjacent = np.zeros((nodes.size, nodes.size), np.uint8)
    adjacent[ends[::2], ends[1::2]] = adjacent[ends[1::2], ends[::2]] = 1
    starts, members = clique_cover(adjacent, ends.size)
    count = starts.size - 1
    cliques = sparse.csr_array((np.ones(members.size), nodes[members], starts), (count, model.n))
    return model.with_rows(~edges).with_more_rows(cliques, np.ones(count), 1e-9)
