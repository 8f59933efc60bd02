"""Generated models that only the benchmarks use."""

import numpy as np
from scipy import sparse

from lef import Problem
from lef._families.quadratic.generators import sparse_qubo
from lef._families.rows.generators import random_cover, sparse_covering


def random_packing(variables: int, edges: int, seed: int = 0) -> Problem:
    """The heaviest independent set of a random graph, as in Light-MILPopt (Ye et al., 2024)."""
    cover = random_cover(variables, edges, 2, seed)
    return Problem(cover.b, C=cover.C, upper=1, sense="max")


def complement(problem: Problem) -> Problem:
    """The same linear model in the variables 1 − x, with the same objective values."""
    ones = np.ones(problem.n)
    full = problem.C @ ones
    sides = full - problem.upper, full - problem.lower
    return Problem(-problem.b, None, problem.C, *sides, problem.sense, problem.objective(ones))


def cardinality_qubo(variables: int, seed: int = 0) -> Problem:
    """A sparse QUBO in which exactly a tenth of the variables are one."""
    qubo, count = sparse_qubo(variables, seed=seed), variables // 10
    return Problem(qubo.b, qubo.A, np.ones((1, variables)), count, count)


def cover_with_penalty(columns: int, rows: int, seed: int = 0) -> Problem:
    """A set cover with one more column, which covers every row at a very high price."""
    cover = sparse_covering(columns, rows, seed=seed)
    C = sparse.hstack([cover.C, np.ones((rows, 1))])
    return Problem(np.append(cover.b, 100 * rows), C=C, lower=1)
