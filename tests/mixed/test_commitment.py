"""Unit commitment: the model against enumeration, and the search on it against SCIP."""

import gzip
import itertools
import json

import numpy as np
import pytest

import lef
from benchmarks.commitment import read_day
from lef._families.mixed.commitment import Day, Plant, commitment_of, unit_commitment
from lef._search.operators.rens import Rens
from lef._search.operators.sphere import Sphere
from tests.mixed.models import by_scip, meets
from tests.search.own import solve_alone, state_of


def cost_by_hand(states, demand):
    """Of a plant of 20 to 60 MW beside imports at 9. None if the schedule breaks a rule."""
    runs = [(on, len(list(hours))) for on, hours in itertools.groupby([0, 0, *states])]
    if any(length < (3 if on else 2) for on, length in runs[:-1]):
        return None
    cost = sum(15 if length < 4 else 70 for on, length in runs[:-1] if not on)
    for on, load in zip(states, demand, strict=True):
        if on and load < 20:
            return None
        own = on * min(load, 60)
        cost += on * np.interp(own, [20, 40, 60], [250, 290, 390]) + 9 * (load - own)
    return cost


@pytest.mark.parametrize("seed", range(6))
def test_the_model_agrees_with_enumeration(seed):
    demand = np.random.default_rng(seed).choice([10.0, 22, 30, 55, 80], 9)
    plant = Plant([20, 40, 60], [250, 290, 390], [2, 4], [15, 70], *[60] * 4, 3, 2, False, 2, 0)
    imports = Plant([0, 99], [0, 891], [1], [0], *[99] * 4, 1, 1, True, 1, 0)
    costs = (cost_by_hand(states, demand) for states in itertools.product((0, 1), repeat=9))
    problem = commitment_of(Day([plant, imports], demand, 0 * demand, []))
    assert by_scip(problem) == pytest.approx(min(cost for cost in costs if cost is not None))


def test_a_case_of_the_collection_is_read(tmp_path):
    unit = {
        "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 50, "cost": 300}],
        "startup": [{"lag": 1, "cost": 7}],
        **{f"ramp_{kind}_limit": 15 for kind in ("up", "down", "startup", "shutdown")},
        **{"time_up_minimum": 1, "time_down_minimum": 1, "time_up_t0": 0, "time_down_t0": 5},
        **{"unit_on_t0": 0, "power_output_t0": 0, "must_run": 0},
    }
    wind = {"power_output_minimum": [0, 0], "power_output_maximum": [20, 0]}
    case = {"thermal_generators": {"a": unit}, "renewable_generators": {"b": wind}}
    case |= {"demand": [20, 28], "reserves": [0, 0]}
    (file := tmp_path / "day.json.gz").write_bytes(gzip.compress(json.dumps(case).encode()))
    # To reach 28 MW it has to start an hour early, at 13.
    assert by_scip(commitment_of(read_day(file))) == pytest.approx(7 + 115 + 190)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "steps"), [(Sphere, 2), (Rens, 1)])
def test_rounding_needs_no_solution_to_come_near(kind, steps, seed):
    problem = unit_commitment(16, seed)
    state = state_of(problem, relaxed=True)
    operator = kind(state)
    assert not state.is_solved
    for _ in range(steps):
        assert operator.share()
        operator.step()
    assert meets(problem, state.x) and state.cost < 1.03 * by_scip(problem)


def test_general_integers_are_rounded_to_a_neighbour():
    rng, n = np.random.default_rng(0), 60
    sizes, needs = rng.uniform(2, 5, n), rng.uniform(20, 200, n)
    kinds = {"integrality": np.arange(2 * n) < n, "bounds": (0, 150)}
    rows = np.hstack([np.diag(sizes), np.eye(n)])  # whole crates, or single goods at a high price
    problem = lef.Problem(np.append(sizes, np.full(n, 50)), None, rows, needs, **kinds)
    state = state_of(problem, relaxed=True)
    Sphere(state).step()
    assert (abs(state.x[:n] - needs / sizes) < 1).all()
    assert state.cost < 1.03 * by_scip(problem)


def test_one_pass_gives_a_bound_and_a_good_answer():
    problem = unit_commitment(20)
    result, optimum = solve_alone(problem, None), by_scip(problem)
    assert {"relaxation", "rounding"} <= result.stages.keys() and meets(problem, result.x)
    assert 0.98 * optimum < result.bound <= optimum <= result.objective + 1e-3 < 1.01 * optimum
