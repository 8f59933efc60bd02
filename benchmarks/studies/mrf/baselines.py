"""Graph cuts by PyMaxflow, at their fastest and for several labels."""

import numpy as np

from lef._evaluation.baselines import Answer
from lef._families.image.problem import GridProblem
from lef._families.labels.problem import LabelProblem
from lef._tasks.mrf.baselines import min_cut


def fastest_min_cut(problem: GridProblem) -> Answer:
    """The quicker of PyMaxflow's int and float graphs, so that the comparison is fair."""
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
