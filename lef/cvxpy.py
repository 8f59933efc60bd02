"""A solver for CVXPY: `problem.solve(solver=LEF())`. It needs `pip install cvxpy`."""

import inspect
import traceback
from typing import Any

import numpy as np

from lef._problem import Problem
from lef._result import Result, Status
from lef._solve import require_keywords, solve

try:
    import cvxpy
    from cvxpy import settings
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("lef.cvxpy needs CVXPY: pip install cvxpy") from error

__all__ = ["LEF"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.FEASIBLE: settings.OPTIMAL_INACCURATE,  # as with SciPy and SCIP at a time limit
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.UNKNOWN: settings.SOLVER_ERROR,
}


class LEF(ConicSolver):
    """A CVXPY solver for linear and mixed-integer linear problems.

    Keywords, here or in `problem.solve`, go to `lef.solve`. Its result is in
    `problem.solver_stats.extra_stats`. With `warm_start`, the last solution is the next start.
    """

    MIP_CAPABLE = BOUNDED_VARIABLES = True
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS

    def __init__(self, **options: Any) -> None:
        require_keywords(options)
        self._options = options

    def __eq__(self, other: object) -> bool:
        """CVXPY compiles the problem anew, and forgets its last solution, if the solver differs."""
        if not isinstance(other, LEF) or self._options.keys() != other._options.keys():
            return False
        return all(np.array_equal(own, other._options[key]) for key, own in self._options.items())

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "LEF"

    def import_solver(self) -> None:
        pass

    def cite(self, data: Any) -> str:
        return ""

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse = super().apply(problem)
        return data | {settings.OFFSET: inverse[settings.OFFSET]}, inverse

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> tuple[Result, int]:
        cache = {} if solver_cache is None else solver_cache
        options: dict[str, Any] = {"log": bool(verbose)} | self._options | solver_opts
        options.pop("use_quad_obj", None)  # an option of CVXPY's, not of LEF's
        require_keywords(options)
        problem = _as_problem(data, sign := _users_sign(cache))
        if warm_start and self.name() in cache and cache[self.name()].size == problem.n:
            options.setdefault("start", cache[self.name()])
        result = solve(problem, **options)
        if result.feasible:
            cache[self.name()] = result.x
        return result, sign

    def invert(self, answer: tuple[Result, int], inverse: dict[str, Any]) -> Solution:
        result, sign = answer
        status = settings.OPTIMAL if result.stopped_by == "gap" else _STATUSES[result.status]
        statistics = {settings.SOLVE_TIME: result.seconds, settings.EXTRA_STATS: result}
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, statistics)
        values = {inverse[self.VAR_ID]: result.x.astype(np.float64)}
        return Solution(status, sign * result.objective, values, {}, statistics)


def _as_problem(data: dict[str, Any], sign: int) -> Problem:
    """CVXPY's rows are Ax = b, and then Ax ≤ b."""
    cone, sides = data[settings.PARAM_PROB], np.ravel(data[settings.B])
    binary, integer = np.zeros((2, cone.x.size), bool)
    binary[[j for (j,) in cone.x.boolean_idx]] = integer[[j for (j,) in cone.x.integer_idx]] = True
    low = -np.inf if cone.lower_bounds is None else cone.lower_bounds
    high = np.inf if cone.upper_bounds is None else cone.upper_bounds
    return Problem(
        sign * data[settings.C],
        C=data[settings.A],
        lower=np.where(np.arange(sides.size) < cone.cone_dims.zero, sides, -np.inf),
        upper=sides,
        sense="min" if sign > 0 else "max",
        offset=sign * data[settings.OFFSET],
        integrality=binary | integer,
        bounds=(
            np.maximum(low, np.where(binary, 0, -np.inf)),
            np.minimum(high, np.where(binary, 1, np.inf)),
        ),
    )


def _users_sign(cache: object) -> int:
    """−1 if the user maximises, so that a target and the log are in the user's terms.

    CVXPY negates such an objective without telling the solver. So the user's problem is looked up
    on the call stack.
    """
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        caller = frame.f_locals.get("problem")
        if isinstance(caller, cvxpy.Problem) and caller._solver_cache is cache:
            return -1 if isinstance(caller.objective, cvxpy.Maximize) else 1
    return 1
