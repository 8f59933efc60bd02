"""K-label segmentation beside alpha-expansion on PyMaxflow's min-cut, on the same energy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from jsonargparse.typing import PositiveInt

from benchmarks.studies.mrf.baselines import alpha_expansion
from lef._errors import InputError
from lef._evaluation import scores
from lef._evaluation.baselines import NOT_INSTALLED, is_installed
from lef._evaluation.report import Block, Table
from lef._evaluation.runs import default_plan
from lef._evaluation.study import Context
from lef._evaluation.timing import timed
from lef._families.labels.problem import LabelProblem, largest
from lef._families.labels.search import Relabelling
from lef._incumbent import Incumbent
from lef._io.images import load_image, resize_to
from lef._search.state import Guide
from lef._segmentation import segmentation
from lef._solve import solve_with
from lef._tasks.mrf.instances import photographs

_REFERENCE = "alpha-expansion"
_SOLVES: dict[str, dict[str, Any]] = {
    "plain ADMM": {"policy": None, "polish": False, "schedule": "fast"},
    "ADMM and policy": {"polish": False, "schedule": "fast"},
    "ADMM and polish": {"policy": None},
    "default": {},
}
_COLUMNS = {"Labels": "{:d}", "Method": "{}", "Gap": "{:+.2%}", "Worst": "{:+.2%}", "ms": "{:,.0f}"}


@dataclass(frozen=True, kw_only=True)
class Labels:
    title = "K labels beside alpha-expansion"

    images: PositiveInt = 5
    pixels: PositiveInt = 100_000
    labels: list[int] = field(default_factory=lambda: [3, 5, 8])

    def run(self, context: Context) -> Iterator[Block]:
        if not is_installed("min-cut"):
            raise InputError(f"PyMaxflow is {NOT_INSTALLED}")
        if min(self.labels, default=0) < 3:
            raise InputError("labels must list numbers of at least 3")
        files = photographs(context.data, "test")[: self.images]
        pictures = [resize_to(load_image(path), self.pixels) for path in files]
        methods: dict[str, Callable[[Any], np.ndarray]] = {
            _REFERENCE: alpha_expansion,
            "alpha-expansion, one cycle": partial(alpha_expansion, cycles=1),
            "polish alone, from the cheapest labels": _polish_alone,
            **{name: partial(_solve, context, options) for name, options in _SOLVES.items()},
        }
        for method in methods.values():  # loads the kernels
            method(segmentation(resize_to(pictures[0], 1e4), labels=3))
        rows = []
        for count in self.labels:
            problems = [segmentation(picture, labels=count) for picture in pictures]
            runs = {name: [timed(method, p) for p in problems] for name, method in methods.items()}
            for name, found in runs.items():
                gaps = [
                    scores.gap(problem, problem.objective(x), problem.objective(reference))
                    for problem, (x, _), (reference, _) in zip(
                        problems, found, runs[_REFERENCE], strict=True
                    )
                ]
                values = count, name, np.mean(gaps), max(gaps), 1e3 * np.mean([s for _, s in found])
                rows.append(values)
        note = f"{len(pictures)} pictures of {self.pixels:,} pixels."
        yield Table.of("Energy above alpha-expansion's", _COLUMNS, rows, note)


def _polish_alone(problem: LabelProblem) -> np.ndarray:
    cheapest = problem.one_hot(largest(-problem.stacked.unary.reshape(problem.shape)))
    incumbent = Incumbent(problem)
    Relabelling(problem, Guide(cheapest, np.empty(0), cheapest), incumbent, 0).step()
    return cheapest if incumbent.x is None else incumbent.x


def _solve(context: Context, options: dict[str, Any], problem: LabelProblem) -> np.ndarray:
    return solve_with(problem, default_plan(problem, context, **options)).x
