"""`scipy.optimize.milp`, by `lef.solve`."""

import sys
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, OptimizeResult

from lef._arrays import as_floats
from lef._errors import InputError
from lef._problem import TOLERANCE, Problem
from lef._result import Status
from lef._solve import solve

_OPTIONS = {"time_limit", "seed", "disp", "mip_feasibility_tolerance"}
_BRANCH_AND_BOUND_OPTIONS = {"presolve", "node_limit", "mip_rel_gap"}
_OUTCOMES = {  # SciPy's codes
    Status.OPTIMAL: (0, "The solution is proved optimal."),
    Status.FEASIBLE: (1, "A feasible solution was found; a better one may exist."),
    Status.UNKNOWN: (1, "No feasible solution was found; one may exist."),
    Status.INFEASIBLE: (2, "The problem is proved infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
}


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: dict[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise cᵀx, with the arguments and the result of `scipy.optimize.milp`.

    As there, `success` and status 0 mean proved optimal. A solution without a proof has status 1,
    like SciPy's at a time limit, so test `x is not None`. `options` are time_limit, seed, disp
    and mip_feasibility_tolerance.
    """
    options = options or {}
    if unknown := set(options) - _OPTIONS - _BRANCH_AND_BOUND_OPTIONS:
        warnings.warn(f"unknown options are ignored: {unknown}", RuntimeWarning, stacklevel=2)
    cost = np.atleast_1d(as_floats(c, "c"))
    if cost.ndim != 1:
        raise InputError(f"c must be a vector, but has shape {cost.shape}")
    rows = [*_constraints(constraints, cost.size), LinearConstraint(np.empty((0, cost.size)))]
    problem = Problem(
        cost,
        C=sparse.vstack([sparse.csr_array(row.A) for row in rows]),
        lower=np.concatenate([row.lb for row in rows]),
        upper=np.concatenate([row.ub for row in rows]),
        integrality=0 if integrality is None else integrality,
        bounds=bounds,
        tolerance=options.get("mip_feasibility_tolerance", TOLERANCE),
    )
    result = solve(
        problem,
        time_limit=None if options.get("time_limit") == np.inf else options.get("time_limit"),
        seed=options.get("seed", 0),
        on_improvement=_show if options.get("disp") else None,
    )
    status, message = _OUTCOMES[result.status]
    solved = result.feasible and result.status != Status.UNBOUNDED
    return OptimizeResult(
        x=result.x.astype(np.float64) if solved else None,
        fun=result.objective if solved else None,
        status=status,
        success=status == 0,
        message=message,
        mip_node_count=0,
        mip_dual_bound=result.bound,
        mip_gap=result.gap,
    )


def _show(objective: float) -> None:
    print(f"best {objective:.12g}", file=sys.stderr)


def _constraints(given: Any, n: int) -> list[LinearConstraint]:
    """SciPy takes a constraint, the tuple of its arguments, or a sequence of either."""
    if given is None or isinstance(given, LinearConstraint):
        given = [] if given is None else [given]
    try:
        if len(given) == 3 and _is_one_constraint(given):
            given = [given]
        rows = [
            row if isinstance(row, LinearConstraint) else LinearConstraint(*row) for row in given
        ]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"constraints must be LinearConstraints or (A, lb, ub): {error}"
        ) from error
    for row in rows:
        if row.A.shape[1] != n:
            raise InputError(f"a constraint has {row.A.shape[1]} columns, but c has {n} entries")
    return rows


def _is_one_constraint(triple: Any) -> bool:
    try:
        LinearConstraint(*triple)
    except (TypeError, ValueError):
        return False
    return True
