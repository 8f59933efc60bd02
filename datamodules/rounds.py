"""Training examples that include the model: the rounds of a solve, with teacher forcing.

The policy that is being trained chooses which variables each round fixes, and the best known
solution gives their values. So that solution stays a label of whatever model is left.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, zip_longest
from time import perf_counter

import numpy as np

from lef._admm.relaxer import Relaxer
from lef._admm.rounds import BLOCK, CERTAIN, SHARE, Rounds, run_rounds
from lef._arrays import DeviceArray, on_host
from lef._errors import InputError
from lef._families import family_of
from lef._families.image.layout import image_window
from lef._families.image.problem import GridProblem
from lef._fixing import Observer, Policy, run_with_fixing
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._model.presolve import oriented, presolved
from lef._policies.architecture import resampled_rows
from lef._runs.budget import Budget
from lef._solve import plan_for, solve_with
from lef._task import Outcome, Problems, Split
from lef._window import Image, Window
from lef._workers import INLINE, Workers
from lef.datamodules.batch import STEP_COST, Batch
from lef.datamodules.labelling import Labelling
from lef.datamodules.labels import Labels
from lef.datamodules.pieces import pieces
from lef.datamodules.store import WindowStore
from lef.kernels.backend import CPU

_SHARES = 0.2, 0.6  # range of the share of the free variables that a round fixes
_LEAST_FREE_SHARE = (
    0.03  # share of free binaries at which the rounds stop, since later ones matter little
)
# Range of the box phase's iterations before a mixed model's rounds. It is wide, as time limits are.
_BOX_ITERATIONS = 100, 2000
_CROP = 192  # side of an image crop, in pixels
_PIXELS_A_CROP = 100_000
# Sizes count variables, rows and nonzeros.
_KEPT_SIZE = 2e7  # total size of the instances that one set keeps in memory
_PIXEL_SIZE = 0.1  # size of one pixel
_LARGE_SIZE = 1e5  # a larger model takes too long to solve in every epoch
_WHOLE_STEPS = 4  # an example that costs more steps than this is cut into pieces of one step
_MOST_PIECES = 10  # of one round
_UNBOUNDED = Budget()
_log = logging.getLogger("lef")


@dataclass(frozen=True)
class Solved:
    """A problem as the rounds see it, with its best known solution."""

    model: Model | GridProblem
    label: np.ndarray
    constant: float = 0.0  # that the model's cost leaves out

    @property
    def has_binaries(self) -> bool:
        return not isinstance(self.model, Model) or bool(self.model.binaries.any())


@dataclass(eq=False)
class SolvedSet:
    """Problems with their labels. As a `Task`, it judges a policy against those."""

    name: str
    problems: Problems
    store: WindowStore
    label_seconds: float
    weight: float
    kind: str = ""  # of its batches, once it is labelled
    is_mixed: bool = False  # then the rounds alone give no solution to judge
    is_large: bool = False  # then no windows are recorded, and no epoch solves it whole
    _names: dict[Split, list[str]] = field(default_factory=dict)
    _kept: dict[str, Solved] = field(default_factory=dict)
    _kept_size: float = 0.0

    @property
    def labels(self) -> Labels:
        return Labels(self.store, self.problems, self.label_seconds)

    def label(
        self,
        rank: int = 0,
        ranks: int = 1,
        budget: Budget = _UNBOUNDED,
        improves: bool = False,
        workers: Workers = INLINE,
    ) -> None:
        splits: dict[Split, Sequence[str]] = {s: self.problems.names(s) for s in ("train", "val")}
        # Interleave the splits, so that both have labels if time runs out.
        names = [name for pair in zip_longest(*splits.values()) for name in pair if name]
        found = Labelling(self.name, self.labels, budget, rank, ranks, workers).run(names, improves)
        self._names = {s: [name for name in own if name in found] for s, own in splits.items()}
        if not any(self._solved(name).has_binaries for name in self._names["train"]):
            _log.warning(f"{self.name} has no labelled instance with binary variables to fix")
            self.kind = ""

    def instances(self, split: Split) -> Sequence[str]:
        return self._names[split]

    def key(self, instance: str) -> str:
        return self.problems.identity(instance)

    def run(self, instance: str, policy: Policy | None, observe: Observer | None) -> Outcome:
        """Solve an image in full. On a model run the rounds, or use the label if no policy."""
        solved, started = self._solved(instance), perf_counter()
        model, x = solved.model, solved.label
        if not isinstance(model, Model):
            result = solve_with(model, plan_for(model, policy, device="cpu"))
            return Outcome(result.objective, result.seconds)
        if policy is None:
            return Outcome(model.cost_of(x) + solved.constant, self.label_seconds)
        run_rounds(rounds := Rounds(model), policy, SHARE, Deadline())
        x = rounds.solution()
        cost = model.cost_of(x) + solved.constant
        return Outcome(cost, perf_counter() - started, model.is_feasible(x))

    def examples(
        self, instance: str, policy: Policy, length: int, rng: np.random.Generator
    ) -> Iterator[Batch]:
        """`length` is the number of iterates in a model's window."""
        solved = self._solved(instance)
        if not solved.has_binaries:
            return iter(())
        if isinstance(solved.model, Model):
            return _rounds(solved.model, solved.label, policy, length, rng)
        return _crops(solved.model, solved.label, rng)

    def _solved(self, name: str) -> Solved:
        if name in self._kept:
            return self._kept[name]
        label, problem = self.labels.best(name).x, self.problems.load(name)
        if label is None:
            raise InputError(f"the label of {name} has gone from the cache during the run")
        if isinstance(problem, GridProblem):
            solved, size, self.kind = Solved(problem, label), _PIXEL_SIZE * problem.n, "images"
        else:
            smaller = presolved(Model.of(problem))
            seen = smaller.then(oriented(smaller.model))
            solved = Solved(seen.model, seen.project(label), problem._sign * problem.offset)
            size, self.kind = seen.model.size, "models"
            self.is_mixed |= not seen.model.is_binary
            self.is_large |= size > _LARGE_SIZE
        if self._kept_size + size <= _KEPT_SIZE:
            self._kept[name], self._kept_size = solved, self._kept_size + size
        return solved


@dataclass(frozen=True)
class _TeacherForced:
    """Teacher forcing: `policy`'s confidence in each variable, but towards the label's value."""

    policy: Policy
    rounds: Rounds
    label: np.ndarray
    threshold: float = CERTAIN

    def __call__(self, window: Window) -> DeviceArray:
        confidence = abs(np.nan_to_num(on_host(self.policy(window)), nan=0.5) - 0.5).clip(1e-3)
        return 0.5 + np.where(self.label[self.rounds.free] > 0.5, confidence, -confidence)


def _rounds(
    model: Model, label: np.ndarray, policy: Policy, length: int, rng: np.random.Generator
) -> Iterator[Batch]:
    start = None
    if not model.is_binary and model.is_linear and model.rows.nnz:
        relaxer = Relaxer(model)
        relaxer.run(int(np.exp(rng.uniform(*np.log(_BOX_ITERATIONS)))))
        start = relaxer.warm_start()
    rounds, found = Rounds(model, int(rng.integers(2**30)), CPU, start), list[Batch]()
    binaries, numbers = rounds.free_binaries, count()

    def record(_: object, window: Window) -> None:
        assert window.model is not None
        newest = window.iterates[resampled_rows(len(window.iterates), length)]
        # Binaries are few in a mixed model, and so weigh more.
        weight = np.float32(model.n / binaries) * window.model.binary
        truth = np.float32(label[rounds.free] > 0.5)
        number = np.full(weight.size, next(numbers), np.int32)
        whole = Batch(replace(window, iterates=newest), truth, weight, number)
        if (steps := whole.cost / STEP_COST) <= _WHOLE_STEPS:
            found.append(whole.converted(np.copy))
        else:
            found.extend(pieces(whole, STEP_COST, min(int(steps), _MOST_PIECES), rng))

    def has_few_left() -> bool:
        return rounds.free_binaries < _LEAST_FREE_SHARE * binaries

    teacher, share = _TeacherForced(policy, rounds, label), rng.uniform(*_SHARES)
    run_with_fixing(rounds, teacher, BLOCK, observe=record, stop=has_few_left, share=share)
    return iter(found)


def _crops(problem: GridProblem, label: np.ndarray, rng: np.random.Generator) -> Iterator[Batch]:
    """Crops around pixels that ADMM has wrong, since the rest of a picture teaches little."""
    _, window = image_window(problem, family_of(problem).schedules["fast"], CPU)
    assert window.image is not None and window.signals is not None
    wrong, shape = np.flatnonzero((window.iterates[-1] > 0.5) != label), np.array(problem.shape)
    planes = window.iterates, window.signals, *window.image, label
    inside = np.outer(*(np.arange(_CROP) < side for side in shape)).ravel()
    weight = np.float32(inside / inside.mean())  # zero on a small picture's padding
    for centre in rng.choice(wrong if wrong.size else problem.n, 1 + problem.n // _PIXELS_A_CROP):
        corner = np.array(divmod(centre, shape[1])) - rng.integers(_CROP, size=2)
        corner = corner.clip(0, (shape - _CROP).clip(0))
        iterates, signals, cost, links, truth = (_cropped(p, shape, corner) for p in planes)
        image = Image(cost.reshape(_CROP, _CROP), links.reshape(_CROP, _CROP))
        cropped = Window(iterates, signals, image=image)
        yield Batch(cropped, np.float32(truth[0]), weight, np.zeros(weight.size, np.int32))


def _cropped(planes: np.ndarray, shape: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """(planes, _CROP²). A picture that is too small has its edges repeated."""
    top, left = corner
    part = planes.reshape(-1, *shape)[:, top : top + _CROP, left : left + _CROP]
    beyond = [(0, 0), *((0, _CROP - side) for side in part.shape[1:])]
    return np.pad(part, beyond, "edge").reshape(len(part), -1)
