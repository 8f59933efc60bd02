"""Turning a run of a solver into labelled windows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lef._arrays import Bits, DeviceArray, on_host
from lef._fixing import Policy, Solver
from lef._policies.rule import ThresholdRule
from lef._task import Task
from lef._window import Window
from lef.datamodules.store import Windows
from lef.kernels.layout import SIGNALS

_RULE_THRESHOLDS = (0.8, 0.9, 0.97)  # of the runs with fixing
_CANDIDATES = 10  # per block, for each window wanted: bounds memory on problems of any size
_BASE_PRIORITY = 0.03  # sampling weight of a window that equals its label; the farthest gets 1 more
_LARGEST = 1e3  # iterates beyond this say nothing more, and would overflow float16


class Recorder:
    """An observer that keeps `blocks` windows of each solver, from block `first` on."""

    def __init__(self, size: int, blocks: int, rng: np.random.Generator, first: int = 0) -> None:
        self.block = -1  # index of the current solver's latest block
        self._size, self._rng = size, rng
        self._recorded = range(first, first + blocks)
        self._solver: Solver | None = None
        self._variables = 0  # of all the solvers
        self._unlabelled: list[Windows] = []  # whose `label` still holds the variables' indices
        self._labelled: list[Windows] = []

    def __call__(self, solver: Solver, window: Window) -> None:
        if solver is not self._solver:
            self._label()
            self._solver, self.block = solver, -1
            self._variables += window.iterates.shape[1]
        self.block += 1
        if self.block in self._recorded and not solver.converged:  # no policy sees the last block
            self._unlabelled.append(self._sample(solver, window))

    def windows(self, labels: Bits | None = None) -> Windows:
        """At most `size` windows, mostly hard ones, with weights that undo the sampling bias."""
        self._label(labels)
        if not self._labelled:
            return Windows(*(np.zeros(shape) for shape in ((0, 1), (0, SIGNALS), 0, 0, 0)))
        length = max(part.iterates.shape[1] for part in self._labelled)
        found = Windows.join(part.resampled(length) for part in self._labelled)
        distance = np.abs(found.iterates.astype(np.float32) - found.label[:, None]).mean(axis=1)
        rows, chance = priority_sample(_BASE_PRIORITY + distance.clip(0, 1), self._size, self._rng)
        kept = found.take(rows)
        # Every instance weighs the same, and the weights of a run without fixing average one.
        scale = self._size / (self._variables * len(self._recorded))
        return kept._replace(weight=(kept.weight / chance * scale).astype(np.float32))

    def _sample(self, solver: Solver, window: Window) -> Windows:
        free = window.iterates.shape[1]
        count = min(free, _CANDIDATES * self._size)
        columns = np.sort(self._rng.choice(free, count, replace=False))
        iterates = np.nan_to_num(on_host(window.iterates[:, columns]), nan=0.5)
        signals = np.zeros((SIGNALS, count))
        if window.signals is not None:
            signals = np.nan_to_num(on_host(window.signals[:, columns]))
        return Windows(
            iterates.T.clip(-_LARGEST, _LARGEST).astype(np.float16),
            signals.T.astype(np.float16),
            on_host(solver.free[columns]),
            np.full(count, self.block, np.int32),
            np.full(count, free / max(count, 1)),
        )

    def _label(self, labels: Bits | None = None) -> None:
        if self._solver is not None and self._unlabelled:
            final = self._solver.solution() if labels is None else labels
            solution = (on_host(final).ravel() > 0.5).view(np.uint8)
            self._labelled += [w._replace(label=solution[w.label]) for w in self._unlabelled]
            self._unlabelled = []


@dataclass(frozen=True)
class FixUntil:
    """`policy` before block `end`, and no fixing from then on.

    The solver then finishes on its own, so that it labels the states which fixing leads to.
    Were the policy to carry on, the labels would be its own guesses.
    """

    policy: Policy
    threshold: float
    end: int
    recorder: Recorder

    def __call__(self, window: Window) -> DeviceArray:
        probability = self.policy(window)
        if self.recorder.block >= self.end:
            probability[:] = 0.5
        return probability


def priority_sample(
    preference: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `size` indices in random order, and the chance that each had of being drawn."""
    if preference.size <= size:
        return rng.permutation(preference.size), np.ones(preference.size)
    priority = preference / (1 - rng.random(preference.size))
    order = np.argpartition(-priority, size)
    rows = rng.permutation(order[:size])
    return rows, np.minimum(1, preference[rows] / priority[order[size]])


class Run(NamedTuple):
    instance: str
    key: str  # the run's key in the store, which also seeds it
    fixes: bool = False  # whether a rule fixes variables at first


def recorded(task: Task, blocks: int, windows: int, run: Run) -> Windows:
    rng = np.random.default_rng(int(run.key, 16))
    first = int((blocks + 1) ** rng.random()) if run.fixes else 0
    recorder = Recorder(windows, blocks, rng, first)
    threshold = float(rng.choice(_RULE_THRESHOLDS))
    policy = FixUntil(ThresholdRule(), threshold, first, recorder) if run.fixes else None
    return recorder.windows(task.run(run.instance, policy, recorder).labels)


def recorded_with(shared: Task | None, blocks: int, windows: int, job: tuple[Run, Any]) -> Windows:
    """`recorded` for a worker process. The job's own task, if any, replaces `shared`."""
    run, own = job
    return recorded(own or shared, blocks, windows, run)  # type: ignore[arg-type]
