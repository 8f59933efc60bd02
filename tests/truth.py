"""Small random problems, and what trying every point says of them."""

import numpy as np
from scipy import optimize

import lef


def feasible_points(problem):
    points = (np.arange(2**problem.n)[:, None] >> np.arange(problem.n) & 1).astype(float)
    activity = points @ problem.C.toarray().T
    met = (activity >= problem.lower - 1e-9) & (activity <= problem.upper + 1e-9)
    return points[met.all(axis=1)]


def enumerated(problem):
    """The optimum, or None if there is no solution."""
    points = feasible_points(problem)
    if not len(points):
        return None
    values = points @ problem.b + problem.offset
    if problem.A is not None:
        values += ((points @ problem.A.toarray()) * points).sum(axis=1)
    return values.min() if problem.sense == "min" else values.max()


def by_highs(problem):
    """The optimum of a linear problem, from SciPy's HiGHS."""
    sign = 1 if problem.sense == "min" else -1
    rows = problem.C, problem.lower, problem.upper
    exact = {"mip_rel_gap": 0}
    result = optimize.milp(
        sign * problem.b, constraints=rows, integrality=1, bounds=(0, 1), options=exact
    )
    assert result.success
    return sign * result.fun + problem.offset


def mixed(seed, n=16, quadratic=False):
    """Rows of every kind, with either sign and big Ms. Some such problems have no solution."""
    rng = np.random.default_rng(seed)
    m = rng.integers(1, 8)
    C = rng.integers(-9, 30, (m, n)) * (rng.random((m, n)) < rng.uniform(0.3, 0.9, (m, 1)))
    C = np.where(rng.random((m, 1)) < 0.25, np.sign(C), C).astype(float)
    C[rng.random((m, n)) < 0.02] = -999
    C *= rng.choice([1, 1, 0.125, 0.37], (m, 1))
    centre = C @ (rng.random(n) < 0.4) + rng.integers(-2, 3, m) * (rng.random(m) < 0.4)
    lower = centre - rng.choice([0, 0, 3, np.inf, np.inf], m)
    upper = centre + rng.choice([0, 0, 3, np.inf], m)
    b = [rng.integers(-20, 50, n), rng.normal(size=n), 1e9 + rng.integers(0, 9, n)][seed % 3]
    A = rng.integers(-9, 10, (n, n)) * (rng.random((n, n)) < 0.3) if quadratic else None
    return lef.Problem(b, A, C, lower, upper, ("min", "max")[seed % 2], offset=3)
