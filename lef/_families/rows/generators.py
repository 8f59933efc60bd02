"""Seeded random problems with rows."""

import numpy as np
from scipy import sparse

from lef._problem import Problem


def covering(columns: int, rows: int, density: float = 0.02, seed: int = 0) -> Problem:
    """Cover every row at least cost. Each row has two columns or more, which cost 1 to 100."""
    rng = np.random.default_rng(seed)
    sizes = np.clip(rng.binomial(columns, density, rows), 2, columns)
    members = [rng.choice(columns, size, replace=False) for size in sizes]
    return Problem(rng.integers(1, 101, columns), C=_incidence(members, columns), lower=1)


def sparse_covering(
    columns: int, rows: int, sizes: tuple[int, int] = (4, 15), seed: int = 0, *, flat: bool = False
) -> Problem:
    """A set cover. `sizes` bounds a column's rows. It costs 1 to 100, or by its size if `flat`."""
    rng = np.random.default_rng(seed)
    lengths = rng.integers(sizes[0], sizes[1] + 1, columns)
    column, row = np.repeat(np.arange(columns), lengths), rng.integers(rows, size=lengths.sum())
    row[: 2 * rows] = np.arange(2 * rows)[: row.size] % rows  # so that every row can be covered
    C = sparse.csr_array((np.ones(row.size), (row, rng.permutation(columns)[column]))) > 0
    costs = rng.integers(1, 101, columns)
    if flat:
        costs = np.round(C.sum(axis=0) * rng.uniform(5, 15, columns))
    return Problem(costs, C=C, lower=1)


def random_cover(
    variables: int, rows: int, width: int, seed: int = 0, *, equal: bool = False
) -> Problem:
    """As in Light-MILPopt (Ye et al., 2024): each row needs one of `width` random variables.

    Costs are uniform in [0, 1], or all one if `equal`. A width of two makes it a vertex cover.
    """
    rng = np.random.default_rng(seed)
    # Sorted draws from a shorter range, moved apart, are distinct.
    members = np.sort(rng.integers(variables - width + 1, size=(rows, width))) + np.arange(width)
    entries = np.ones(members.size), members.ravel(), np.arange(0, members.size + 1, width)
    costs = np.ones(variables) if equal else rng.random(variables)
    return Problem(costs, C=sparse.csr_array(entries, (rows, variables)), lower=1)


def partitioning(columns: int, rows: int, size: int = 5, seed: int = 0) -> Problem:
    """Cover every row exactly once, with columns of about `size` rows that lie near each other.

    A fifth of the columns, and at least enough for one, come from whole partitions, so there
    is always a solution. As in crew scheduling, longer columns cost less per row.
    """
    rng = np.random.default_rng(seed)
    spread = 4 * size
    members: list[np.ndarray] = []
    while len(members) < columns / 5:
        order = np.argsort(np.arange(rows) + spread * rng.random(rows))
        parts = min(max(round(rows / size), 1), columns)
        members += np.split(order, np.sort(rng.choice(rows - 1, parts - 1, replace=False)) + 1)
    while len(members) < columns:
        offsets = rng.integers(0, spread, 1 + rng.poisson(size - 1))
        members.append(np.unique((rng.integers(rows) + offsets) % rows))
    members = [members[j] for j in rng.permutation(columns)]
    lengths = np.array([len(column) for column in members])
    costs = np.round(100 * (1 + lengths) * rng.uniform(0.7, 1.3, columns))
    return Problem(costs, C=_incidence(members, rows).T, lower=1, upper=1)


def knapsack(items: int, rows: int = 5, tightness: float = 0.25, seed: int = 0) -> Problem:
    """Chu and Beasley's multidimensional knapsack, in which values follow weights."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 1001, (rows, items))
    values = np.round(weights.mean(axis=0) + 500 * rng.random(items))
    return Problem(values, C=weights, upper=np.floor(tightness * weights.sum(axis=1)), sense="max")


def _incidence(members: list[np.ndarray], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, members)])
    entries = np.ones(starts[-1]), np.concatenate(members), starts
    return sparse.csr_array(entries, shape=(len(members), width))
