"""A solver for PuLP: `model.solve(LEF(timeLimit=10))`. It needs `pip install pulp`."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from lef._errors import InputError
from lef._problem import Problem
from lef._result import Result, Status
from lef._solve import solve

try:
    import pulp
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("lef.pulp needs PuLP: pip install pulp") from error

__all__ = ["LEF"]

_STATUSES = {  # as CBC's, which says "Optimal" of any solution, and tells them apart in the second
    Status.OPTIMAL: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.FEASIBLE: (pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible),
    Status.INFEASIBLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    Status.UNBOUNDED: (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    Status.UNKNOWN: (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound),
}


class LEF(pulp.LpSolver):
    """A PuLP solver. Other keywords go to `lef.solve`, and `result` is its last answer."""

    name = "LEF"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        warmStart: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, warmStart=warmStart, **options)
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def actualSolve(self, lp: pulp.LpProblem, **_: Any) -> int:
        variables, options = lp.variables(), dict(self.optionsDict)
        problem = _as_problem(lp, variables, self.mip)
        if options.pop("warmStart", False):
            options["start"] = {j: variable.varValue for j, variable in enumerate(variables)}
        if self.msg:
            options["on_improvement"] = lambda best: print(f"best {best:.12g}", file=sys.stderr)
        self.result = result = solve(problem, **{"time_limit": self.timeLimit, **options})
        solved = result.status in (Status.OPTIMAL, Status.FEASIBLE)
        for variable, value in zip(variables, result.x.tolist(), strict=True):
            variable.varValue = float(value) if solved else None
        lp.assignStatus(*_STATUSES[result.status])
        return int(lp.status)


def _as_problem(lp: pulp.LpProblem, variables: list[Any], mip: bool) -> Problem:
    if lp.sos1 or lp.sos2:
        raise InputError("special ordered sets are not supported")
    place = {variable.name: j for j, variable in enumerate(variables)}
    if len(place) < len(variables):
        raise InputError("two variables have the same name")
    rows = list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())
    objective = pulp.LpAffineExpression(lp.objective)
    entries = [
        (i, place[v.name], a) for i, row in enumerate([*rows, objective]) for v, a in row.items()
    ]
    i, j, values = np.reshape(entries, (-1, 3)).T
    matrix = sparse.csr_array((values, (i.astype(int), j.astype(int))), (len(rows) + 1, len(place)))

    def limits(values: Any, missing: float) -> list[float]:
        return [missing if value is None else value for value in values]

    return Problem(
        matrix[[-1]].toarray().ravel(),
        None,
        matrix[:-1],
        limits((row.getLb() for row in rows), -np.inf),
        limits((row.getUb() for row in rows), np.inf),
        "max" if lp.sense == pulp.LpMaximize else "min",
        objective.constant,
        names=list(place),
        integrality=[mip and variable.cat == pulp.LpInteger for variable in variables],
        bounds=(
            limits((variable.lowBound for variable in variables), -np.inf),
            limits((variable.upBound for variable in variables), np.inf),
        ),
    )
