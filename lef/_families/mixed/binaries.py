"""The binaries of a mixed problem, as a problem of their own."""

import numpy as np

from lef._problem import Problem


def of_binaries(problem: Problem) -> tuple[Problem, np.ndarray]:
    """What the rows ask of the binaries, whatever the other variables do; and which those are."""
    assert problem._domains is not None
    domains = problem._domains
    others, m = problem._columns[:, ~domains.binary].tocoo(), problem.lower.size
    ends = [others.data * limit[~domains.binary][others.col] for limit in problem.bounds]
    least, most = (np.bincount(others.row, end(*ends), m) for end in (np.minimum, np.maximum))
    with np.errstate(invalid="ignore"):
        sides = np.fmax(problem.lower - most, -np.inf), np.fmin(problem.upper - least, np.inf)
    rows = problem._columns[:, domains.binary]
    return Problem(np.zeros(rows.shape[1]), None, rows, *sides), np.flatnonzero(domains.binary)
