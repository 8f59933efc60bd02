"""The Pyomo solver on Pyomo's own test models, and on models of every status."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.opt import TerminationCondition as Ending
from pyomo.solvers.tests.models.base import all_models

import lef
import lef.pyomo
from tests.io.test_writers import by_scip

# The others are quadratic in continuous variables, or test duals or a file writer.
OWN = """LP_block LP_compiled LP_constant_objective1 LP_constant_objective2 LP_inactive_index
LP_infeasible1 LP_infeasible2 LP_piecewise LP_simple LP_unbounded
LP_unused_vars MILP_discrete_var_bounds MILP_infeasible1 MILP_simple MILP_unbounded
MILP_unused_vars SOS1_simple SOS2_simple"""


@pytest.mark.parametrize("name", OWN.split())
def test_pyomos_own_models(name, tmp_path):
    """Pyomo's wheel lacks the files of their answers, so SCIP stands in for those."""
    case = all_models(name)()
    case.generate_model()
    case.warmstart_model()
    case.model.write(str(tmp_path / "model.lp"))
    _, results = case.solve("lef", "python", {}, {}, False, False)
    case.post_solve_test_validation(None, results)
    if "infeasible" not in name and "unbounded" not in name:
        assert pyo.check_optimal_termination(results)
        case.model.solutions.load_from(results)
        (objective,) = case.model.component_data_objects(pyo.Objective, active=True)
        assert objective() == pytest.approx(by_scip(tmp_path / "model.lp").getObjVal(), abs=1e-6)
        rows = case.model.component_data_objects(pyo.Constraint, active=True)
        assert all(row.slack() > -1e-6 for row in rows)


def knapsacks(items, rows):
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    A, gains = rng.integers(1, 999, (rows, items)).tolist(), rng.integers(1, 999, items).tolist()
    model.x = pyo.Var(range(items), domain=pyo.Binary)
    model.gain = pyo.Objective(expr=pyo.sum_product(gains, model.x) + 7, sense=pyo.maximize)
    model.room = pyo.Constraint(
        range(rows), rule=lambda _, i: pyo.sum_product(A[i], model.x) + 3 <= sum(A[i]) / 4
    )
    return model


def test_agrees_with_highs():
    ours, theirs = knapsacks(30, 3), knapsacks(30, 3)
    ours.x[0].fix(1), theirs.x[0].fix(1)
    results = pyo.SolverFactory("lef").solve(ours, timelimit=60)
    pyo.SolverFactory("appsi_highs").solve(theirs)
    assert pyo.check_optimal_termination(results) and ours.gain() == pytest.approx(theirs.gain())
    assert results.problem.lower_bound == results.problem.upper_bound == ours.gain()


def test_a_time_limit_a_warm_start_and_the_controls(capsys):
    model, solver = knapsacks(300, 20), pyo.SolverFactory("lef")
    solver.options["time_limit"] = 0.2
    results = solver.solve(model, tee=True)
    assert results.solver.termination_condition == Ending.maxTimeLimit
    assert results.problem.lower_bound == model.gain() < results.problem.upper_bound
    assert "best" in capsys.readouterr().err
    first = model.gain()
    results = solver.solve(model, warmstart=True, options={"mipgap": 0.5, "threads": 1})
    assert solver.result.stages["start"].objective == first <= model.gain()
    assert pyo.check_optimal_termination(results)
    results = solver.solve(model, callback=lambda _: True)
    assert results.solver.termination_condition == Ending.userInterrupt
    results = pyo.SolverFactory("lef").solve(model, solutions=3, load_solutions=False)
    assert results.solver.termination_condition == Ending.feasible and len(results.solution) == 3


def test_products_of_binaries():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(3), domain=pyo.Binary)
    model.cost = pyo.Objective(expr=3 * x[0] * x[1] - 2 * x[0] - 2.5 * x[1] - x[1] * x[2])
    pyo.SolverFactory("lef").solve(model)
    assert [x[j].value for j in range(3)] == [0, 1, 1]


def test_refusals():
    model, solver = knapsacks(3, 1), pyo.SolverFactory("lef")
    with pytest.raises(lef.InputError, match="no option 'nodes'"):
        solver.solve(model, options={"nodes": 5})
    model.curve = pyo.Constraint(expr=model.x[0] * model.x[1] <= 0)
    with pytest.raises(lef.InputError, match="curve is not linear"):
        solver.solve(model)
    model.curve.deactivate()
    model.either = Disjunction(expr=[[model.x[0] == 1], [model.x[1] == 1]])
    with pytest.raises(lef.InputError, match=r"Disjunct.*transform"):
        solver.solve(model)
