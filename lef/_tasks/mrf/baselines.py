"""Other ways to minimise an image's energy: PyMaxflow's cut, and the paper's two relaxations.

The relaxations are rounded, and their Laplacian is built before the clock starts.
"""

from time import perf_counter

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from lef._evaluation.baselines import Answer, is_installed, missing
from lef._families.image.problem import GridProblem
from lef._families.labels.problem import LabelProblem

_TOLERANCE, _MOST_STEPS = 1e-4, 10_000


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


def fastest_min_cut(problem: GridProblem) -> Answer:
    """The quicker of the two kinds of graph, for a comparison that has to be beyond doubt."""
    return min((min_cut(problem, kind) for kind in (int, float)), key=lambda cut: cut.seconds)


def alpha_expansion(problem: LabelProblem, cycles: int = 100) -> np.ndarray:
    """Boykov, Veksler and Zabih's method, until no label gains, as a one-hot x.

    PyMaxflow's own `aexpansion_grid` has four neighbours and one weight, so it cannot state this
    energy. A move here is one of its cuts, on a graph built with its array functions.
    """
    import maxflow

    count, height, width = problem.shape
    costs = problem.stacked.unary.reshape(count, -1) / 2
    pixels = np.arange(height * width)
    pairs = []
    for (down, right), stacked in problem.stacked.weights().items():
        first = np.flatnonzero(stacked[:height])
        pairs.append((first, first + down * width + right, stacked.ravel()[first]))
    i, j, w = (np.concatenate(part) for part in zip(*pairs, strict=True))
    labels, idle = costs.argmin(axis=0).astype(np.uint8), 0
    for move in range(cycles * count):
        alpha, left, right_ = move % count, labels[i], labels[j]
        # A pair costs `now` if neither moves, nothing if both do, and one of these otherwise.
        now, only_j, only_i = (
            w * unlike.astype(np.float32)
            for unlike in (left != right_, left != alpha, right_ != alpha)
        )
        link = (only_i + only_j - now) / 2
        price = costs[alpha] - costs[labels, pixels]
        price += np.bincount(i, only_i - now - link, pixels.size)
        price += np.bincount(j, only_j - now - link, pixels.size)
        live = np.flatnonzero(link)
        graph = maxflow.Graph[float](pixels.size, live.size)
        graph.add_nodes(pixels.size)
        if live.size:
            graph.add_edges(i[live], j[live], link[live], link[live])
        graph.add_grid_tedges(pixels, np.maximum(price, 0), np.maximum(-price, 0))
        gain = np.maximum(-price, 0).sum(dtype=np.float64) - graph.maxflow()
        labels[graph.get_grid_segments(pixels)] = alpha
        idle = 0 if gain > 1e-2 else idle + 1
        if idle >= count - 1 and move >= count - 1:
            break
    return problem.one_hot(labels)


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
