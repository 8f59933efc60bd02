"""The best known solution of each of a task's problems: from its file, or from the cache."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lef._plan import Plan
from lef._policies.checkpoint import check_version
from lef._problem import Problem
from lef._result import Result, Status, relative_gap
from lef._solve import plan_for, solve_with
from lef._task import Problems
from lef._tasks.files import ModelFiles
from lef.datamodules.given import Given, given_solution
from lef.datamodules.store import WindowStore, digest, locked, read_if_intact, write_arrays

VERSION = 2


@dataclass(frozen=True)
class Label:
    """Costs are signed so that lower is better."""

    x: np.ndarray | None = None
    cost: float = math.inf
    bound: float = -math.inf
    seconds: float = 0.0  # of the longest search for it

    @staticmethod
    def of(problem: Problem, result: Result) -> "Label":
        sign = problem._sign
        bound = -math.inf if result.bound is None else sign * result.bound
        if result.feasible:
            return Label(result.x, sign * result.objective, bound)
        return Label(bound=math.inf if result.status is Status.INFEASIBLE else bound)

    @property
    def gap(self) -> float:
        """Infinite without a solution or a bound, and zero once nothing better can exist."""
        if self.bound >= self.cost:
            return 0.0
        is_known = math.isfinite(self.cost - self.bound)
        return (relative_gap(self.cost, self.bound) or 0.0) if is_known else math.inf

    def merged(self, other: "Label") -> "Label":
        better = other if other.cost < self.cost else self
        bound, seconds = max(self.bound, other.bound), max(self.seconds, other.seconds)
        return replace(better, bound=bound, seconds=seconds)


class Search(NamedTuple):
    """All that a worker needs to seek a label."""

    name: str
    problem: Problem
    plan: Plan

    def run(self) -> Label:
        found = Label.of(self.problem, solve_with(self.problem, self.plan))
        return replace(found, seconds=self.plan.time_limit or 0.0)


@dataclass(frozen=True)
class Labels:
    """Any number of processes may share the cache. A label there only ever gets better."""

    store: WindowStore
    problems: Problems
    first_seconds: float  # of a first search

    def given(self, name: str) -> Given | None:
        return (
            given_solution(self.problems, name) if isinstance(self.problems, ModelFiles) else None
        )

    def best(self, name: str) -> Label:
        label, given = self.cached(name), self.given(name)
        if given is None or given.start is None or not given.is_label:
            return label
        problem, x = self.problems.load(name), given.start.point
        return Label(x, problem._sign * problem.objective(x)).merged(label)

    def cached(self, name: str) -> Label:
        return read_if_intact(_read, self._path(name)) or self._of_version_1(name) or Label()

    def claimed(self, name: str) -> AbstractContextManager[None]:
        """Other processes wait for this label while the block runs."""
        return locked(self._path(name))

    def search(self, name: str, seconds: float, unless_searched: float) -> Search | None:
        """A solve without a policy, from the best point so far. None if the cache suffices."""
        if (known := self.cached(name)).seconds >= unless_searched or not known.gap:
            return None
        problem, given = self.problems.load(name), self.given(name)
        start = known.x if known.x is not None else given and given.start
        seed = round(1000 * known.seconds)  # so that a longer search takes another path
        plan = plan_for(problem, policy=None, time_limit=seconds, seed=seed, device="cpu")
        return Search(name, problem, replace(plan, start=start))

    def keep(self, name: str, found: Label) -> Label:
        """Merge `found` into the cached label, and return the result."""
        with self.claimed(name):
            label = self.cached(name).merged(found)
            figures = {"cost": label.cost, "bound": label.bound, "seconds": label.seconds}
            x = np.empty(0) if label.x is None else label.x
            write_arrays(self._path(name), {"format_version": VERSION, "x": x, **figures})
        return label

    def _path(self, name: str, version: int = VERSION, *more: float) -> Path:
        key = digest(self.problems.identity(name), *more)
        return self.store.folder.with_name("labels") / f"v{version}" / f"{key}.npz"

    def _of_version_1(self, name: str) -> Label | None:
        """Read the version 1 cache, which has a file per time limit and no cost or bound."""

        def read(path: Path) -> Label:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                check_version(path, int(arrays["format_version"]), 1)
                x = arrays.get("values", np.unpackbits(arrays["bits"], count=int(arrays["size"])))
                if not arrays["feasible"]:
                    return Label(seconds=self.first_seconds)
            problem = self.problems.load(name)
            return Label(x, problem._sign * problem.objective(x), seconds=self.first_seconds)

        return read_if_intact(read, self._path(name, 1, float(self.first_seconds)))


def _read(path: Path) -> Label:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        check_version(path, int(arrays["format_version"]), VERSION)
        cost, bound, seconds = (float(arrays[key]) for key in ("cost", "bound", "seconds"))
        return Label(arrays["x"] if cost < math.inf else None, cost, bound, seconds)
