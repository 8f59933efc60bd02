"""Independent truth: ℓp-box ADMM as plain float64 NumPy, and enumeration."""

import itertools

import numpy as np

import lef


def admm_iterates(A, b, x, rho, gain, E=None, f=None, G=None, d=None, sweep=False):
    """Minimise xᵀAx + bᵀx with Ex ≤ f and Gx = d. `sweep` makes step 4 a damped Jacobi sweep."""
    n = b.size
    E, f = (np.zeros((0, n)), np.zeros(0)) if E is None else (E, f)
    G, d = (np.zeros((0, n)), np.zeros(0)) if G is None else (G, d)
    z1, z2, z3, z4 = np.zeros(n), np.zeros(n), np.zeros(len(G)), np.zeros(len(E))
    iterates = []
    for r, g in zip(rho, gain, strict=False):
        y1 = np.clip(x + z1 / r, 0, 1)
        offset = x + z2 / r - 0.5
        y2 = 0.5 + offset * np.sqrt(n) / 2 / np.linalg.norm(offset)
        s = np.maximum(0, f - E @ x - z4 / r)
        matrix = 2 * A + r * (2 * np.eye(n) + E.T @ E + G.T @ G)
        right = r * (y1 + y2 + E.T @ (f - s) + G.T @ d) - b - z1 - z2 - E.T @ z4 - G.T @ z3
        if sweep:
            coupling = np.abs(A).sum(axis=1) - np.abs(A.diagonal())
            x = x + (right - matrix @ x) / (matrix.diagonal() + coupling / 2)
        else:
            x = np.linalg.solve(matrix, right)
        z1, z2 = z1 + g * r * (x - y1), z2 + g * r * (x - y2)
        z3, z4 = z3 + g * r * (G @ x - d), z4 + g * r * (E @ x + s - f)
        iterates.append(x)
    return np.array(iterates)


def every_point(n):
    return np.array(list(itertools.product((0, 1), repeat=n)), dtype=float).reshape(2**n, n)


def optimum(problem):
    """The best objective, or None if there is no feasible point."""
    x = every_point(problem.n)
    activity = x @ problem.C.toarray().T
    x = x[((activity >= problem.lower) & (activity <= problem.upper)).all(axis=1)]
    values = x @ problem.b + problem.offset
    if problem.A is not None:
        values += ((x @ problem.A.toarray()) * x).sum(axis=1)
    return getattr(np, problem.sense)(values) if len(x) else None


def random_problem(seed, n, rows, quadratic=True):
    """Whole-number ≤, = and ≥ rows that a planted point meets."""
    rng = np.random.default_rng(seed)
    C = rng.integers(-3, 5, (rows, n)) * (rng.random((rows, n)) < min(0.5, 6 / n))
    activity, kind = C @ rng.integers(0, 2, n), rng.integers(0, 3, rows)
    lower = np.where(kind == 0, -np.inf, activity - (kind == 2))
    upper = np.where(kind == 2, np.inf, activity + (kind == 0))
    A = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3) if quadratic else None
    sense = ("min", "max")[seed % 2]
    return lef.Problem(rng.normal(size=n), A, C, lower, upper, sense, rng.normal())


def blobs(seed, height, width):
    """A noisy picture of light and dark regions."""
    rng = np.random.default_rng(seed)
    down, across = np.mgrid[:height, :width]
    waves = np.sin(down / 7 + seed) * np.cos(across / 9) + rng.normal(0, 0.3, (height, width))
    return np.clip(102 + 60 * waves, 0, 255).astype(np.uint8)
