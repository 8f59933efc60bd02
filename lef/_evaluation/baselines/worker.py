"""The script that `mip.solve_mip` runs: worker.py SOLVER MODEL REPLY SECONDS WORKERS.

It minimises cost · x with lower ≤ Cx ≤ upper and low ≤ x ≤ high, and imports nothing of LEF.
"""

import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any

import numpy as np

Model = dict[str, np.ndarray]
Reply = tuple[Sequence[float] | None, float, str]  # x, seconds, status


def scip(model: Model, time_limit: float, workers: int) -> Reply:
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.setParam("limits/time", time_limit)
    x = [
        solver.addVar(
            vtype=kind,
            lb=low if low > -np.inf else None,
            ub=high if high < np.inf else None,
            obj=cost,
        )
        for cost, low, high, kind in _variables(model)
    ]
    for columns, values, lower, upper in _rows(model):
        total = pyscipopt.quicksum(v * x[j] for j, v in zip(columns, values.tolist(), strict=True))
        sides = [side if np.isfinite(side) else None for side in (lower, upper)]
        solver.addCons(pyscipopt.ExprCons(total, *sides))
    started = perf_counter()
    solver.optimize()
    seconds = perf_counter() - started
    point = [solver.getVal(variable) for variable in x] if solver.getNSols() else None
    return point, seconds, solver.getStatus()


def highs(model: Model, time_limit: float, workers: int) -> Reply:
    import highspy

    solver, n = highspy.Highs(), model["cost"].size
    options = {"output_flag": False, "time_limit": time_limit, "threads": workers}
    for name, value in {**options, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}.items():
        solver.setOptionValue(name, value)
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = n, model["lower"].size
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model["cost"], model["low"], model["high"]
    lp.row_lower_, lp.row_upper_ = model["lower"], model["upper"]
    lp.integrality_ = list(map(highspy.HighsVarType, model["integer"].tolist()))
    matrix: Any = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = model["starts"], model["columns"], model["values"]
    if solver.passModel(lp) == highspy.HighsStatus.kError:
        sys.exit("HiGHS refused the model")
    started = perf_counter()
    solver.run()
    seconds = perf_counter() - started
    found = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    point = solver.getSolution().col_value if found else None
    return point, seconds, solver.modelStatusToString(solver.getModelStatus())


def cp_sat(model: Model, time_limit: float, workers: int) -> Reply:
    from ortools.sat.python import cp_model

    program, weighted_sum = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    x = [program.new_bool_var("") for _ in model["cost"]]
    for columns, values, lower, upper in _rows(model):
        scale = _integer_scale(values)
        whole = np.rint(scale * values).astype(np.int64)
        reach = int(abs(whole).sum()) + 1
        least = int(np.clip(np.ceil(scale * lower - 1e-6), -reach, reach))
        most = int(np.clip(np.floor(scale * upper + 1e-6), -reach, reach))
        total = weighted_sum([x[j] for j in columns], whole.tolist())
        program.add_linear_constraint(total, least, most)
    program.minimize(weighted_sum(x, model["cost"].tolist()))  # CP-SAT scales floats itself
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit
    solver.parameters.num_workers = workers
    solver.parameters.absolute_gap_limit = 0.0
    started = perf_counter()
    status = solver.solve(program)
    seconds = perf_counter() - started
    if status == cp_model.MODEL_INVALID:
        sys.exit("CP-SAT refused the model")
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    point = [solver.value(variable) for variable in x] if found else None
    return point, seconds, solver.status_name(status)


def local_mip(model: Model, time_limit: float, workers: int) -> Reply:
    """Local-MIP is sequential, so each thread runs its own seed, as its manual advises."""
    import localmip_py as lm

    builder = lm.ModelBuilder()
    kinds = {"B": lm.VarType.binary, "I": lm.VarType.general_integer, "C": lm.VarType.real}
    for j, (cost, low, high, kind) in enumerate(_variables(model)):
        builder.add_var(f"x{j}", low, high, cost, kinds[kind])
    for columns, values, lower, upper in _rows(model):
        builder.add_con(lower, upper, columns, values.tolist())
    started, prepared = perf_counter(), builder.prepare()
    solvers = [lm.LocalMIP(prepared) for _ in range(workers)]
    for seed, solver in enumerate(solvers, 1):
        solver.set_random_seed(seed)
        solver.set_time_limit(time_limit)
        solver.set_log_obj(False)
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(lm.LocalMIP.run, solvers))
    best = min(
        filter(lm.LocalMIP.is_feasible, solvers), key=lm.LocalMIP.get_obj_value, default=None
    )
    return best and best.get_solution(), perf_counter() - started, ""


def _variables(model: Model) -> Iterator[tuple[float, float, float, str]]:
    """The cost, the bounds, and B, I or C for the kind."""
    binary = (model["low"] == 0) & (model["high"] == 1)
    kinds = np.where(model["integer"], np.where(binary, "B", "I"), "C")
    return zip(
        *(v.tolist() for v in (model["cost"], model["low"], model["high"], kinds)), strict=True
    )


def _rows(model: Model) -> Iterator[tuple[list[int], np.ndarray, float, float]]:
    starts = model["starts"]
    for row, (lower, upper) in enumerate(zip(model["lower"], model["upper"], strict=True)):
        if np.isfinite(lower) or np.isfinite(upper):
            part = slice(starts[row], starts[row + 1])
            yield model["columns"][part].tolist(), model["values"][part], lower, upper


def _integer_scale(values: np.ndarray) -> float:
    """The least power of ten that makes a row whole, or else keeps twelve digits of it."""
    scale = 1.0
    while not np.allclose(scale * values, np.rint(scale * values), rtol=1e-13, atol=0):
        if scale * abs(values).max() >= 1e11:
            break
        scale *= 10
    return scale


def main(solver: str, model: str, reply: str, time_limit: str, workers: str) -> None:
    run = {"SCIP": scip, "HiGHS": highs, "CP-SAT": cp_sat, "Local-MIP": local_mip}[solver]
    x, seconds, status = run(dict(np.load(model)), float(time_limit), int(workers))
    if status.lower() not in ("optimal", "infeasible"):
        status = "none found" if x is None else "feasible"
    point: dict[str, Any] = {} if x is None else {"x": np.array(x)}
    np.savez(reply, seconds=seconds, status=status.lower(), **point)


if __name__ == "__main__":
    main(*sys.argv[1:])
