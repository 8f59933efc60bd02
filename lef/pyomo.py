"""After this import, Pyomo's `SolverFactory("lef")` gives LEF. It needs `pip install pyomo`."""

import math
from importlib.metadata import version
from typing import Any, Self

import numpy as np

from lef._errors import InputError
from lef._io.readers.model import Entries
from lef._logic import Logic, OrderedSet, problem_with
from lef._problem import Problem
from lef._result import Result, Status
from lef._solve import require_keywords, solve

try:
    import pyomo.environ as pyo
    from pyomo.common.collections import Bunch, ComponentMap
    from pyomo.core.base import SymbolMap
    from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus
    from pyomo.opt import TerminationCondition as Ending
    from pyomo.repn import generate_standard_repn
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("lef.pyomo needs Pyomo: pip install pyomo") from error

__all__ = ["LEF"]

_PROVED = {
    Status.OPTIMAL: (SolverStatus.ok, Ending.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, Ending.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, Ending.unbounded),
}
_STOPPED = {
    "gap": (SolverStatus.ok, Ending.optimal),
    "target": (SolverStatus.ok, Ending.minFunctionValue),
    "callback": (SolverStatus.aborted, Ending.userInterrupt),
}
_NOTHING_FOUND = SolverStatus.warning, Ending.noSolution
_RENAMED = {"timelimit": "time_limit", "mipgap": "gap", "mip_rel_gap": "gap", "rel_gap": "gap"}
_RENAMED |= {"abs_gap": "absolute_gap", "logfile": "log", "tee": "log"}
_WITHOUT_EFFECT = "symbolic_solver_labels", "keepfiles", "report_timing", "suffixes", "solver_io"
_KNOWN = {pyo.Block, pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression}
_KNOWN |= {pyo.Objective, pyo.Constraint, pyo.SOSConstraint, pyo.Suffix}


@pyo.SolverFactory.register("lef", doc="LEF: good solutions of large 0/1 and mixed programs")
class LEF:
    """A Pyomo solver. `options` are keywords of `lef.solve`, and `result` is its last answer."""

    name = "lef"

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch(**(options or {}), **more)
        self.result: Result | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    license_is_valid = warm_start_capable = available

    def default_variable_value(self) -> None:
        return None

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("lef-admm").split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        warmstart: bool = False,
        load_solutions: bool = True,
        options: dict[str, Any] | None = None,
        **more: Any,
    ) -> SolverResults:
        """It also takes Pyomo's `timelimit`, `tee` and `logfile`, and keywords of `lef.solve`."""
        settings = {
            _RENAMED.get(key, key): value
            for key, value in {**self.options, **(options or {}), **more}.items()
            if key not in _WITHOUT_EFFECT and (value or key not in ("tee", "logfile"))
        }
        require_keywords(settings)
        problem, variables = _as_problem(model)
        if warmstart:
            settings["start"] = {j: variable.value for j, variable in enumerate(variables)}
        self.result = result = solve(problem, **settings)
        results = _as_results(problem, result, is_timed=settings.get("time_limit") is not None)
        if result.status in (Status.OPTIMAL, Status.FEASIBLE):
            _add_solutions(results, result, variables)
            if load_solutions:
                model.solutions.load_from(results)
                results.solution.clear()
        return results


def _as_problem(model: Any) -> tuple[Problem, list[Any]]:
    """The problem, and the model's variables that occur in it and are not fixed."""
    for kind in model.collect_ctypes(active=True) - _KNOWN:
        if hasattr(kind, "deactivate"):  # the others, such as ports, constrain nothing
            raise InputError(f"LEF cannot solve a model with a {kind.__name__}: transform it first")
    objectives, rows, sets = (
        list(model.component_data_objects(kind, active=True))
        for kind in (pyo.Objective, pyo.Constraint, pyo.SOSConstraint)
    )
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives, and may have one")
    places, linear, products, constants = ComponentMap(), Entries(), Entries(), []

    def place(variable: Any) -> int:
        return int(places.setdefault(variable, len(places)))

    expressions = [*(row.body for row in rows), objectives[0].expr if objectives else 0]
    for i, expression in enumerate(expressions):
        terms = generate_standard_repn(expression, quadratic=i == len(rows))
        if terms.nonlinear_expr is not None:
            raise InputError(f"{[*rows, *objectives][i].name} is not linear")
        constants.append(terms.constant)
        for variable, value in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            linear.add(i, place(variable), value)
        for (left, right), value in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            products.add(place(left), place(right), value)
    ordered = tuple(
        OrderedSet.of(own.name, own.level, [(place(v), pyo.value(w)) for v, w in own.get_items()])
        for own in sets
    )
    variables, n = list(places), len(places)
    matrix = linear.matrix(len(expressions), n)
    sides = _limits([(row.lb, row.ub) for row in rows]) - np.array(constants[:-1])
    problem = problem_with(
        Logic(sets=ordered),
        *(matrix[[-1]].toarray().ravel(), products.matrix(n, n) if products else None),
        *(matrix[:-1], *sides),
        "max" if objectives and objectives[0].sense == pyo.maximize else "min",
        constants[-1],
        names=[variable.name for variable in variables],
        row_names=[row.name for row in rows],
        integrality=[variable.is_integer() for variable in variables],
        bounds=_limits([(v.value, v.value) if v.fixed else v.bounds for v in variables]),
    )
    return problem, variables


def _limits(pairs: list[tuple[Any, Any]]) -> np.ndarray:
    """The lower and upper limits as two rows, with infinity in place of None."""
    limits = np.array(pairs, float).reshape(-1, 2)
    return np.where(np.isnan(limits), [-np.inf, np.inf], limits).T


def _as_results(problem: Problem, result: Result, is_timed: bool) -> SolverResults:
    results, sign = SolverResults(), problem._sign
    ending = SolverStatus.aborted, Ending.maxTimeLimit
    if result.interrupted:
        ending = _STOPPED["callback"]
    elif not is_timed:
        ending = (SolverStatus.ok, Ending.feasible) if result.feasible else _NOTHING_FOUND
    ending = _PROVED.get(result.status) or _STOPPED.get(result.stopped_by or "") or ending
    results.solver.status, results.solver.termination_condition = ending
    results.solver.name, results.solver.wallclock_time = "LEF", result.seconds
    best = result.objective if result.feasible else sign * math.inf
    bound = -sign * math.inf if result.bound is None else result.bound
    about = results.problem
    about.lower_bound, about.upper_bound = (bound, best) if sign > 0 else (best, bound)
    about.sense = pyo.minimize if sign > 0 else pyo.maximize
    about.number_of_variables, about.number_of_constraints = problem.n, problem.lower.size
    return results


def _add_solutions(results: SolverResults, result: Result, variables: list[Any]) -> None:
    symbols = results._smap = SymbolMap()
    results._smap_id, labels = None, [f"x{j}" for j in range(len(variables))]
    symbols.addSymbols(list(zip(variables, labels, strict=True)))
    for found in result.solutions:
        solution, values = Solution(), found.x.astype(np.float64).tolist()
        is_optimal = found is result.solutions[0] and result.status is Status.OPTIMAL
        solution.status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
        solution.variable = {label: {"Value": x} for label, x in zip(labels, values, strict=True)}
        results.solution.insert(solution)
