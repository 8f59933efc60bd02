"""What is left of a problem when a policy's surest variables are held."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lef._arrays import Bits
from lef._problem import Problem
from lef.kernels.cpu.admm import safe_fixing
from lef.kernels.layout import FREE, as_csr


@dataclass(frozen=True)
class Narrowed:
    problem: Problem  # its objective agrees with the whole one's
    variables: np.ndarray  # the original index of each of its variables,
    rows: np.ndarray  # and of each of its rows
    held: Bits  # with zeros for its own variables

    def expanded(self, x: Bits) -> Bits:
        whole = self.held.copy()
        whole[self.variables] = x
        return whole


def narrowed(problem: Problem, variables: np.ndarray, probability: np.ndarray) -> Narrowed:
    """Hold each at its likelier value, with all that follows, unless that would break a row."""
    slack, columns = problem._tolerance, problem._columns
    bounds = problem.lower - slack, problem.upper + slack
    ledger = safe_fixing.open_ledger(as_csr(problem.C), as_csr(columns), *bounds)
    safe_fixing.fix_forced(ledger)
    safe_fixing.fix_by_confidence(ledger, variables, probability)
    free, held = np.flatnonzero(ledger.values == FREE), (ledger.values == 1).view(np.uint8)

    x, C = held.astype(np.float64), columns[:, free]
    used = problem.C @ x
    most = np.bincount(C.indices, np.maximum(C.data, 0), used.size)
    least = np.bincount(C.indices, np.minimum(C.data, 0), used.size)
    rows = np.flatnonzero((used + least < bounds[0]) | (used + most > bounds[1]))
    A, b = problem.A, problem.b
    left = Problem(
        (b if A is None else b + A @ x + x @ A)[free],
        None if A is None else A[free][:, free],
        sparse.csr_array(C)[rows],
        (problem.lower - used)[rows],
        (problem.upper - used)[rows],
        problem.sense,
        problem.objective(held),
    )._with_tolerances(slack[rows])
    return Narrowed(left, free, rows, held)
