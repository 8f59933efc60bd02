"""The exact minimum of a two-label energy, by PyMaxflow (Boykov and Kolmogorov)."""

from time import perf_counter

import numpy as np

from lef._evaluation.baselines import Answer, is_installed, missing
from lef._grid import GridProblem


def min_cut(problem: GridProblem, capacity: type = int) -> Answer:
    """Times graph building, the cut and reading it; its arrays are made ready beforehand.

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
