"""Starts that are partial, by name, or from a model that has changed since."""

import warnings

import numpy as np
import pytest

import lef
from lef._families.mixed.commitment import unit_commitment
from tests.mixed.models import by_scip, meets, random_model
from tests.search.own import solve_alone
from tests.truth import enumerated, mixed


def needle(mixed=False, **changes):
    """Equalities that only one hidden point meets, which no search finds."""
    rng = np.random.default_rng(0)
    C, hidden = rng.integers(0, 1000, (15, 90)), rng.integers(0, 2, 90)
    rows = np.hstack([C, np.zeros((15, 2))]), C @ hidden, C @ hidden
    link = np.append(np.zeros(88), [5, 5, -1, -1])
    kinds = {"integrality": np.arange(92) < (90 if mixed else 91), "bounds": (0, [1] * 90 + [9, 9])}
    problem = lef.Problem(
        np.ones(92),
        None,
        np.vstack([rows[0], link]),
        *(np.append(rows[1], -np.inf), np.append(rows[2], -1)),
        names=[f"v{j}" for j in range(92)],
        **kinds | changes,
    )
    return problem, dict(zip(problem.names, [*hidden.tolist(), 9, 9], strict=True))


def test_a_partial_start_is_completed():
    problem, values = needle()
    partial = {name: values[name] for name in problem.names[12:90]}
    result = lef.solve(problem, time_limit=1, start=partial)
    assert result.feasible and result.x[:90].tolist() == [*values.values()][:90]


def test_yesterdays_solution_survives_a_moved_bound_and_a_retired_variable(tmp_path):
    problem, values = needle(mixed=True, bounds=(0, [1] * 90 + [7, 9]))
    path = tmp_path / "yesterday.sol"
    path.write_text("".join(f"{k} {v}\n" for k, v in (values | {"retired": 1}).items()))
    with pytest.warns(UserWarning) as caught:
        result = lef.solve(problem, time_limit=0.2, start=path)
    assert [str(each.message) for each in caught] == [
        "start: the model has no variable 'retired'",
        "start: 'v90' is 9 but must be from 0 to 7",
    ]
    assert meets(problem, result.x)
    with pytest.warns(UserWarning, match="'v90' is 9"):
        assert lef.solve(problem, time_limit=0.2, start=[*values.values()]).feasible


def test_a_start_that_breaks_rows_guides_the_search():
    """Each block is a needle, and the start has one of them slightly wrong."""
    rng, blocks, width = np.random.default_rng(1), 40, 22
    C, hidden = np.zeros((4 * blocks, width * blocks)), rng.integers(0, 2, width * blocks)
    for k in range(blocks):
        C[4 * k : 4 * k + 4, width * k : width * (k + 1)] = rng.integers(1, 1000, (4, width))
    problem = lef.Problem(np.ones(hidden.size), C=C, lower=C @ hidden, upper=C @ hidden)
    start = hidden ^ (np.arange(hidden.size) < 3)
    result = solve_alone(problem, None, start=start)
    assert result.feasible and result.operators["start repair"].improvements
    assert (result.x == hidden).all()


def test_the_commitment_of_another_demand_is_kept_and_dispatched_anew():
    before = unit_commitment(12, 0)
    solved = lef.solve(before, time_limit=1)
    lower, upper = before.lower.copy(), before.upper.copy()
    demand = (lower == upper) & (lower > 50)
    lower[demand] = upper[demand] = 0.995 * lower[demand]
    kinds = {"integrality": before.integrality, "bounds": before.bounds}
    today = lef.Problem(before.b, None, before.C, lower, upper, **kinds)
    result = lef.solve(today, time_limit=1, start=solved.x)
    assert not result.stages["start"].feasible and result.stages["start repair"].feasible
    assert result.stages["start repair"].objective < solved.objective


@pytest.mark.parametrize("seed", range(24))
def test_no_start_changes_the_optimum(seed):
    problem = mixed(seed // 2) if seed % 2 == 0 else random_model(seed)
    best = enumerated(problem) if seed % 2 == 0 else by_scip(problem)
    rng = np.random.default_rng(seed)
    start = {j: rng.integers(-1, 4) for j in range(problem.n) if rng.random() < 0.6}
    with warnings.catch_warnings(action="ignore"):
        result = lef.solve(problem, time_limit=20, start=start)
    assert result.status == ("infeasible" if best is None else "optimal")
    assert best is None or result.objective == pytest.approx(best, abs=1e-4)


def test_a_refusal_names_the_variable_and_its_bounds():
    problem, values = needle()
    with pytest.raises(lef.InputError, match=r"'v90' is 0\.5 but must be a whole number from 0"):
        lef.solve(problem, start=[*(values | {"v90": 0.5}).values()])
    with pytest.raises(lef.InputError, match="'v1' is 'high', which is no finite number"):
        lef.solve(problem, start={"v1": "high"})
    with pytest.raises(lef.InputError, match=r"nowhere\.sol: cannot read"):
        lef.solve(problem, start="nowhere.sol")
