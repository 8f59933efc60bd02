"""`scipy.optimize.milp`, by `lef.solve`."""

import math
import warnings
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, OptimizeResult

from lef._arrays import as_floats
from lef._errors import InputError
from lef._problem import TOLERANCE, Problem
from lef._result import Status
from lef._solve import KEYWORDS, solve

_WITHOUT_EFFECT = "presolve", "node_limit"  # of branch and bound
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

    As there, `success` and status 0 mean proved optimal, or within `mip_rel_gap`. Any other
    solution has status 1, like SciPy's at a time limit, so test `x is not None`. `options` are
    disp, mip_rel_gap, mip_feasibility_tolerance, and the keywords of `lef.solve`.
    """
    options = {key: value for key, value in (options or {}).items() if key not in _WITHOUT_EFFECT}
    tolerance = options.pop("mip_feasibility_tolerance", TOLERANCE)
    settings = _settings(options)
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
        tolerance=tolerance,
    )
    result = solve(problem, **settings)
    status, message = _OUTCOMES[result.status]
    if result.status is Status.FEASIBLE and result.stopped_by == "gap":
        status, message = 0, "The solution is proved to be within the gap."
    solved = result.feasible and result.status != Status.UNBOUNDED
    answer = OptimizeResult(
        x=result.x.astype(np.float64) if solved else None,
        fun=result.objective if solved else None,
        status=status,
        success=status == 0,
        message=message,
        mip_node_count=0,
        mip_dual_bound=result.bound,
        mip_gap=_gap(result.objective, result.bound) if solved else None,
    )
    if "solutions" in settings:
        answer.solutions = result.solutions
    return answer


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `solve` that SciPy's options stand for."""
    if options.pop("disp", False):
        options.setdefault("log", True)
    if (gap := options.pop("mip_rel_gap", None)) is not None:
        if not (isinstance(gap, Real) and float(gap) >= 0):
            raise InputError(f"mip_rel_gap must be a number that is not negative, not {gap!r}")
        # LEF's gap is relative to the larger of objective and bound, and SciPy's to the objective.
        options.setdefault("gap", 1 - 1 / (1 + float(gap)))
    if unknown := options.keys() - KEYWORDS:
        warnings.warn(f"unknown options are ignored: {unknown}", RuntimeWarning, stacklevel=3)
    if options.get("time_limit") == math.inf:
        del options["time_limit"]
    return {key: value for key, value in options.items() if key in KEYWORDS}


def _gap(objective: float, bound: float | None) -> float:
    if objective == bound:
        return 0.0
    return math.inf if bound is None or not objective else abs((objective - bound) / objective)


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
