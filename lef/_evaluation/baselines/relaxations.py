"""The paper's two generic relaxations of a segmentation energy, rounded.

The Laplacian is built before the clock starts.
"""

from time import perf_counter

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from lef._evaluation.baselines import Answer
from lef._grid import GridProblem

_TOLERANCE, _MOST_STEPS = 1e-4, 10_000


def linear_relaxation(problem: GridProblem) -> Answer:
    """The convex minimum over the unit box, by accelerated projected gradient with restarts."""
    hessian, b = (2 * problem.A).astype(np.float32), problem.unary.ravel()
    started = perf_counter()
    step = 1 / max(2 * float(hessian.diagonal().max()), 1.0)  # Gershgorin's bound
    x = ahead = (b < 0).astype(np.float32)
    run = 0
    for _ in range(_MOST_STEPS):
        x, previous = (ahead - step * (hessian @ ahead + b)).clip(0, 1), x
        descent, move = x - ahead, x - previous
        if abs(descent).max() < _TOLERANCE:
            break
        run = run + 1 if (descent * move).sum() > 0 else 0
        ahead = x + run / (run + 3) * move
    seconds = perf_counter() - started
    return Answer.checked(problem, (x > 0.5).astype(np.uint8), seconds, "feasible")


def spectral_relaxation(problem: GridProblem) -> Answer:
    """The signs of the lowest eigenvector.

    With s = 2x − 1 the energy is (sᵀLs + 2bᵀs) / 4 plus a constant. One more coordinate t, which
    stands for √n, makes it a quadratic form in (s, t).
    """
    laplacian, border, n = problem.A, problem.b / np.sqrt(problem.n), problem.n

    def product(v: np.ndarray) -> np.ndarray:
        return np.append(laplacian @ v[:n] + border * v[n], border @ v[:n])

    started = perf_counter()
    vector = np.append(-border, 1.0)
    if border.any():  # otherwise any constant labelling is best
        form = LinearOperator((n + 1, n + 1), product, dtype=np.float64)
        vector = eigsh(form, k=1, which="SA", v0=vector, tol=_TOLERANCE)[1][:, 0]
    x = (vector[:n] * vector[n] > 0).astype(np.uint8)
    return Answer.checked(problem, x, perf_counter() - started, "feasible")
