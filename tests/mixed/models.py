"""Small random mixed models, and what SCIP says of them."""

import numpy as np

import lef
from lef._evaluation.baselines.mip import solve_mip


def random_model(seed, n=12):
    """Binaries, integers and continuous variables with big Ms. Some have no solution."""
    rng = np.random.default_rng(seed)
    m, kind = rng.integers(2, 9), np.append([0, 0, 2], rng.integers(3, size=n - 3))
    low = np.where(kind == 0, 0, rng.choice([0, 0, -4], n))
    high = np.where(kind == 0, 1, rng.choice([3, 7.5, 40], n))
    C = rng.integers(-9, 20, (m, n)) * (rng.random((m, n)) < 0.6) * rng.choice([1, 0.37], (m, 1))
    C[(rng.random((m, n)) < 0.05) & (kind == 0)] = -500
    centre = C @ np.floor(rng.uniform(low, high + 0.5).clip(max=high)) + rng.integers(
        -30, 30, m
    ) * (seed % 3 == 0)
    lower = centre - rng.choice([0, 3, np.inf, np.inf], m)
    upper = centre + rng.choice([0, 0, 3, np.inf], m)
    b = rng.normal(size=n) * 10.0 ** (seed % 4 - 1)
    sense = ("min", "max")[seed % 2]
    return lef.Problem(b, None, C, lower, upper, sense, 3, integrality=kind < 2, bounds=(low, high))


def by_scip(problem):
    """The optimum, or None if there is no solution."""
    answer = solve_mip("SCIP", problem, 60)
    assert answer.status in ("optimal", "infeasible")
    return answer.objective if answer.feasible else None


def meets(problem, x):
    activity, (low, high) = problem.C.toarray() @ x, problem.bounds
    rows = (activity >= problem.lower - 1.01e-6) & (activity <= problem.upper + 1.01e-6)
    return (
        rows.all() and ((low <= x) & (x <= high)).all() and not (x % 1 * problem.integrality).any()
    )
