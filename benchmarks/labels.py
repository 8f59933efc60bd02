"""K-label segmentation beside alpha-expansion on PyMaxflow's min-cut, on the same energy."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import lef
from benchmarks.common import print_table, timed
from lef._images import Pixels, load_image, resize_to
from lef._labels import LabelProblem, largest
from lef._search.base import Guide, Incumbent
from lef._search.labels import LabelSearch
from lef._tasks.mrf import photographs

Method = Callable[[Any], np.ndarray]

SOLVES: dict[str, dict[str, Any]] = {
    "plain ADMM": {"policy": None, "polish": False, "schedule": "fast"},
    "ADMM and policy": {"polish": False, "schedule": "fast"},
    "ADMM and polish": {"policy": None},
    "default": {},
}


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


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks labels", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="a VOC tree or a folder of images; default: the bundled ones")
    add("--images", type=int, default=5, help="from the test split")
    add("--pixels", type=float, default=1e5)
    add("--labels", type=int, nargs="+", default=[3, 5, 8])
    flags = parser.parse_args(arguments)
    files = photographs(flags.data, "test")[: flags.images]
    pictures = [resize_to(load_image(path), flags.pixels) for path in files]

    methods: dict[str, Method] = {
        "alpha-expansion": alpha_expansion,
        "alpha-expansion, one cycle": partial(alpha_expansion, cycles=1),
        "polish alone, from the cheapest labels": _polish_alone,
        **{name: partial(_solve, options) for name, options in SOLVES.items()},
    }
    for method in methods.values():  # compile
        method(lef.segmentation(resize_to(pictures[0], 1e4), labels=3))
    print_table(
        f"{len(pictures)} pictures of {flags.pixels:,.0f} pixels: energy above alpha-expansion's",
        ("labels", "method", "mean gap", "worst gap", "ms per picture"),
        (row for labels in flags.labels for row in _compared(methods, pictures, labels)),
    )
    return 0


def _compared(methods: dict[str, Method], pictures: list[Pixels], labels: int) -> Iterator[tuple]:
    problems = (lef.segmentation(picture, labels=labels) for picture in pictures)
    runs = np.array([[_run(method, p) for method in methods.values()] for p in problems])
    gaps = runs[..., 0] / runs[:, :1, 0] - 1
    for name, gap, seconds in zip(methods, gaps.T, runs[..., 1].T, strict=True):
        yield labels, name, f"{gap.mean():.2%}", f"{gap.max():.2%}", f"{1e3 * seconds.mean():.0f}"


def _polish_alone(problem: LabelProblem) -> np.ndarray:
    cheapest = problem.one_hot(largest(-problem.stacked.unary.reshape(problem.shape)))
    search = LabelSearch(problem, Guide(np.empty(0)), Incumbent(problem))
    return search.polish(cheapest, np.random.default_rng(0))


def _solve(options: dict[str, Any], problem: LabelProblem) -> np.ndarray:
    return lef.solve(problem, **options).x


def _run(method: Method, problem: lef.Problem) -> tuple[float, float]:
    x, seconds = timed(method, problem)
    return problem.objective(x), seconds
