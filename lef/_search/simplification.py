"""Presolve before ADMM: a smaller problem with the same optimum, and the way back from it."""

import numpy as np
from scipy import sparse

from lef._arrays import Bits, Floats
from lef._encoded import EncodedProblem
from lef._problem import Problem
from lef._search.model import Model
from lef._search.presolve import reduce
from lef.kernels.cpu.search.cliques import clique_cover

_LEAST_SIZE, _LARGEST = 1000, 3_000_000  # variables and entries
_WORTHWHILE = 0.85  # of the size, at most, is left
_MOST_NODES, _LEAST_DEGREE = 6000, 10  # of a graph whose edges are merged into cliques
_MOST_WORK = 4e9


def simplified(problem: Problem) -> Problem:
    """The problem itself if little would be gained. A feasible point's encoding is no worse."""
    size = problem.n + problem._entries
    if problem.A is not None or not _LEAST_SIZE <= size <= _LARGEST:
        return problem
    tied = _without_twins(problem)
    inner = tied._program
    reduction = reduce(Model.of(inner), np.zeros(inner.n, np.uint8), np.ones(inner.n, bool))
    if reduction is None or not reduction.model.n:  # the stages that follow will show as much
        return problem
    model, sign = reduction.model, problem._sign
    rows, lower, upper, tolerance = _with_cliques(model)
    if model.n + rows.nnz > _WORTHWHILE * size:
        return problem
    offset = inner.offset + sign * reduction.offset
    return EncodedProblem(
        Problem(
            sign * model.cost, None, rows, lower, upper, problem.sense, offset
        )._with_tolerances(tolerance),
        problem.n,
        lambda x: tied._encoded(x)[reduction.free],
        lambda x: tied._decoded(reduction.expand(x)),
    )


def _without_twins(problem: Problem) -> Problem:
    """One variable for each set that rows of two make equal, or opposite."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    C, n = problem.C, problem.n
    rows = np.flatnonzero((np.diff(C.indptr) == 2) & (problem.lower == problem.upper))
    (i, j), (a, b) = ([part[C.indptr[rows] + k] for k in (0, 1)] for part in (C.indices, C.data))
    side = problem.upper[rows]
    opposite = (a == b) & (side == a)
    tied = opposite | ((a == -b) & (side == 0))
    if not tied.any():
        return problem
    # Literal 2j + v is true where x[j] = v. Those of one component are true together.
    ends = np.append(2 * i[tied], 2 * i[tied] + 1), (2 * j + opposite)[tied]
    links = np.ones(ends[0].size), (ends[0], np.append(ends[1], ends[1] ^ 1))
    _, component = connected_components(sparse.coo_array(links, (2 * n, 2 * n)), directed=False)
    leader = np.unique(component, return_index=True)[1][component[::2]]
    if (component[::2] == component[1::2]).any():
        return problem
    kept, owner = np.unique(leader >> 1, return_inverse=True)
    flipped = (leader & 1).astype(np.uint8)
    spread = sparse.csr_array((1.0 - 2 * flipped, (np.arange(n), owner)))
    used, offset = C @ flipped, problem.objective(flipped)
    sides = problem.lower - used, problem.upper - used
    smaller = Problem(problem.b @ spread, None, C @ spread, *sides, problem.sense, offset)
    smaller._with_tolerances(problem._tolerance)

    def decode(x: Bits) -> Bits:
        return x[owner] ^ flipped

    return EncodedProblem(smaller, n, lambda x: x[kept], decode)


def _with_cliques(model: Model) -> tuple[sparse.csr_array, Floats, Floats, Floats]:
    """Rows x + y ≤ 1 are a graph's edges, and one row for a clique is both shorter and tighter."""
    rows, lower, upper, tolerance = model.rows, model.lower, model.upper, model.tolerance
    edges = (np.diff(rows.indptr) == 2) & (upper == 1) & (lower <= 0)
    edges[edges] = (rows[edges].data.reshape(-1, 2) == 1).all(axis=1)
    nodes, ends = np.unique(rows[edges].indices, return_inverse=True)
    affordable = nodes.size <= _MOST_NODES and nodes.size * ends.size <= _MOST_WORK
    if not (affordable and 0 < _LEAST_DEGREE * nodes.size <= ends.size):
        return rows, lower, upper, tolerance
    adjacent = np.zeros((nodes.size, nodes.size), np.uint8)
    adjacent[ends[::2], ends[1::2]] = adjacent[ends[1::2], ends[::2]] = 1
    starts, members = clique_cover(adjacent, ends.size)
    shape = starts.size - 1, rows.shape[1]
    cliques = sparse.csr_array((np.ones(members.size), nodes[members], starts), shape)
    return (
        sparse.vstack([rows[~edges], cliques], "csr"),
        np.append(lower[~edges], np.full(shape[0], -np.inf)),
        np.append(upper[~edges], np.ones(shape[0])),
        np.append(tolerance[~edges], np.full(shape[0], 1e-9)),
    )
