"""The PuLP solver beside the CBC that PuLP ships."""

import numpy as np
import pulp
import pytest
from pulp.tests import test_pulp as pulps

import lef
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


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class TestPulpsOwnChecks(pulps.BaseSolverTest.PuLPTest):
    solveInst = LEF


def test_the_usual_options(tmp_path):
    model = plan(0)
    options = {"gapRel": 0.5, "gapAbs": 1e-3, "threads": 1, "logPath": "plan.log", "maxNodes": 9}
    assert model.solve(solver := LEF(keepFiles=True, **options).copy()) == pulp.LpStatusOptimal
    assert solver.result.gap <= 0.5 and "best" in (tmp_path / "plan.log").read_text()
    kept = lef.read("plan-pulp.mps")
    assert kept.row_names[0] == "_C1"
    again = lef.solve(kept, start="plan-pulp.sol")
    assert again.stages["start"].objective == pytest.approx(pulp.value(model.objective))
    with pytest.raises(lef.InputError, match="no option 'gapRell'"):
        LEF(gapRell=0.1)


@pytest.mark.parametrize("policy", [None, "all"])
def test_no_policy_means_none(policy, monkeypatch):
    given = {}

    def solve(problem, **options):
        given.update(options)
        return lef.solve(problem, **options)

    monkeypatch.setattr("lef.pulp.solve", solve)
    plan(0).solve(LEF(policy=policy, gapRel=None))
    assert given["policy"] == policy and "gap" not in given


@pytest.mark.parametrize(("kind", "best"), [("sos1", 5), ("sos2", 9)])
def test_ordered_sets(kind, best):
    model = pulp.LpProblem("sets", pulp.LpMaximize)
    x = [pulp.LpVariable(f"x{k}", 0, 1) for k in range(4)]
    model += pulp.lpDot([5, 1, 4.5, 4.5], x)
    getattr(model, kind)["s"] = {variable: k for k, variable in enumerate(x)}
    assert model.solve(LEF()) == pulp.LpStatusOptimal and pulp.value(model.objective) == best
