"""The PuLP solver beside the CBC that PuLP ships."""

import numpy as np
import pulp
import pytest

from lef.pulp import LEF

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def plan(seed):
    rng, model = np.random.default_rng(seed), pulp.LpProblem("plan", pulp.LpMaximize)
    made = [pulp.LpVariable(f"made {k}", 0, cat=("Integer", "Continuous")[k % 2]) for k in range(5)]
    opened = [pulp.LpVariable(f"open {k}", cat="Binary") for k in range(5)]
    model += pulp.lpDot(rng.uniform(1, 5, 5).tolist(), made) - 6 * pulp.lpSum(opened) + 2.5
    model += pulp.lpDot(rng.uniform(1, 3, 5).tolist(), made) + 1 <= 30
    model += pulp.lpSum(opened) >= 2
    for amount, is_open in zip(made, opened, strict=True):
        model += amount <= 7.5 * is_open
    return model


@pytest.mark.parametrize("mip", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_cbc(seed, mip):
    ours, theirs = plan(seed), plan(seed)
    assert ours.solve(LEF(mip, timeLimit=20)) == theirs.solve(pulp.PULP_CBC_CMD(mip, msg=False))
    assert pulp.value(ours.objective) == pytest.approx(pulp.value(theirs.objective), abs=1e-5)
    assert ours.sol_status == pulp.LpSolutionOptimal
    assert ours.solve(solver := LEF(warmStart=mip, seed=1)) == pulp.LpStatusOptimal
    assert ("start" in solver.result.stages) == mip


def test_infeasible_unbounded_and_without_an_objective():
    model, x = pulp.LpProblem("m"), pulp.LpVariable("x", cat="Binary")
    model += x >= 1
    assert model.solve(LEF()) == pulp.LpStatusOptimal and x.varValue == 1
    model += x - pulp.LpVariable("y", 0)
    assert model.solve(LEF()) == pulp.LpStatusUnbounded
    model += x <= 0
    assert model.solve(LEF()) == pulp.LpStatusInfeasible and x.varValue is None
