"""Other ways to minimise an image's energy: PyMaxflow's cut, and the paper's two relaxations.

The relaxations are rounded, and their Laplacian is built before the clock starts.
"""

from time import perf_counter

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from lef._evaluation.baselines import Answer, is_installed, missing
from lef._families.image.problem import GridProblem

_TOLERANCE = 1e-4  # at which either relaxation has converged
_MOST_STEPS = 10_000  # of projected gradient


def min_cut(problem: GridProblem, capacity: type = int) -> Answer:
    """The exact minimum. Times graph building, the cut and reading it, but not readying arrays.

    `capacity` is PyMaxflow's int or float graph. Fractional costs always get the latter.
    """
    if not is_installed("min-cut"):
        return missing()
    import maxflow

    if (problem.unary != np.rint(problem.unary)).any():
        capacity = float
    unary: np.ndarray = problem.unary.astype(capacity)
    if_one, if_zero = np.maximum(unary, 0), np.maximum(-unary, 0)
    edges: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for (down, right), weights in problem.weights().items():
        tails = np.flatnonzero(weights)
        heads = tails + down * problem.shape[1] + right
        ends = tails.astype(np.uint32), heads.astype(np.uint32)
        edges.append((*ends, weights.ravel()[tails].astype(capacity)))

    started = perf_counter()
    graph = maxflow.Graph[capacity](problem.n, sum(len(tails) for tails, _, _ in edges))
    nodes = graph.add_grid_nodes(problem.shape)
    for tails, heads, weights in edges:
        graph.add_edges(tails, heads, weights, weights)
    graph.add_grid_tedges(nodes, if_one, if_zero)
    graph.maxflow()
    x = graph.get_grid_segments(nodes)
    seconds = perf_counter() - started
    return Answer.checked(problem, x.ravel().astype(np.uint8), seconds, "optimal")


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
