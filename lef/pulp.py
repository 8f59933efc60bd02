"""A solver for PuLP: `model.solve(LEF(timeLimit=10))`. It needs `pip install pulp`."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from lef._io.readers.solution import write_solution
from lef._io.writers import write
from lef._logic import Logic, OrderedSet, problem_with
from lef._problem import Problem
from lef._result import Result, Status
from lef._solve import require_keywords, solve

try:
    import pulp
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("lef.pulp needs PuLP: pip install pulp") from error

__all__ = ["LEF"]

# As with CBC, any solution has the status "Optimal", and the solution status says if it is proved.
_STATUSES = {
    Status.OPTIMAL: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.FEASIBLE: (pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible),
    Status.INFEASIBLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    Status.UNBOUNDED: (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    Status.UNKNOWN: (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound),
}
_RENAMED = {"gapRel": "gap", "gapAbs": "absolute_gap", "logPath": "log"}
_WITHOUT_EFFECT = "path", "maxNodes", "presolve", "cuts", "strong", "timeMode", "options"  # CBC's


class LEF(pulp.LpSolver):
    """A PuLP solver. Other keywords go to `lef.solve`, and `result` is its last answer.

    It takes PuLP's `gapRel`, `gapAbs`, `threads` and `logPath`. `keepFiles` writes the model and
    its solution to NAME-pulp.mps and NAME-pulp.sol.
    """

    name = "LEF"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        warmStart: bool = False,
        **options: Any,
    ) -> None:
        self.keepFiles = options.pop("keepFiles", False)
        options = {key: value for key, value in options.items() if key not in _WITHOUT_EFFECT}
        require_keywords(options.keys() - _RENAMED.keys())
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, warmStart=warmStart, **options)
        if "policy" in options:  # PuLP drops what is None, but here that means no policy
            self.optionsDict["policy"] = options["policy"]
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> "LEF":
        return LEF(self.mip, self.msg, self.timeLimit, keepFiles=self.keepFiles, **self.optionsDict)

    def actualSolve(self, lp: pulp.LpProblem, **_: Any) -> int:
        variables = lp.variables()
        options = {_RENAMED.get(key, key): value for key, value in self.optionsDict.items()}
        problem = _as_problem(lp, variables, self.mip)
        if options.pop("warmStart", False):
            options["start"] = {j: variable.varValue for j, variable in enumerate(variables)}
        if self.keepFiles:
            write(problem, f"{Path(lp.name).name}-pulp.mps")
        usual = {"time_limit": self.timeLimit, "log": bool(self.msg)}
        self.result = result = solve(problem, **(usual | options))
        solved = result.status in (Status.OPTIMAL, Status.FEASIBLE)
        if self.keepFiles and solved:
            write_solution(f"{Path(lp.name).name}-pulp.sol", problem, result.x)
        for variable, value in zip(variables, result.x.tolist(), strict=True):
            variable.varValue = float(value) if solved else None
        lp.assignStatus(*_STATUSES[Status.OPTIMAL if result.stopped_by == "gap" else result.status])
        return int(lp.status)


getattr(pulp.apis, "_all_solvers", []).append(LEF)  # so that `pulp.getSolver("LEF")` finds it


def _as_problem(lp: pulp.LpProblem, variables: list[Any], mip: bool) -> Problem:
    place = {id(variable): j for j, variable in enumerate(variables)}
    rows = list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())
    objective = pulp.LpAffineExpression(lp.objective)
    entries = [
        (i, place[id(v)], a) for i, row in enumerate([*rows, objective]) for v, a in row.items()
    ]
    i, j, values = np.reshape(entries, (-1, 3)).T
    matrix = sparse.csr_array((values, (i.astype(int), j.astype(int))), (len(rows) + 1, len(place)))

    def limits(values: Any, missing: float) -> list[float]:
        return [missing if value is None else value for value in values]

    sets = tuple(
        OrderedSet.of(str(name), width, [(place[id(v)], weight) for v, weight in members.items()])
        for width, group in enumerate((lp.sos1, lp.sos2), 1)
        for name, members in group.items()
    )
    return problem_with(
        Logic(sets=sets if mip else ()),
        matrix[[-1]].toarray().ravel(),
        None,
        matrix[:-1],
        limits((row.getLb() for row in rows), -np.inf),
        limits((row.getUb() for row in rows), np.inf),
        "max" if lp.sense == pulp.LpMaximize else "min",
        objective.constant,
        names=[variable.name for variable in variables],
        row_names=[row.name or f"_C{i}" for i, row in enumerate(rows, 1)],
        integrality=[mip and variable.cat == pulp.LpInteger for variable in variables],
        bounds=(
            limits((variable.lowBound for variable in variables), -np.inf),
            limits((variable.upBound for variable in variables), np.inf),
        ),
    )
