"""The base class of every task's DataModule."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch.utils.data import DataLoader

from lef._errors import InputError
from lef._policies.neural import as_tensor
from lef._policies.rule import DivingRule
from lef._runs.budget import Budget
from lef._task import Problems, Split, Task
from lef._workers import INLINE
from lef.datamodules.batch import Batch, joined
from lef.datamodules.rounds import SolvedSet
from lef.datamodules.source import Source, require_at_least
from lef.datamodules.store import Windows, WindowStore
from lef.datamodules.stream import Epoch, RoundStream, Shard, Step, WindowStream

_VALIDATED = 6  # instances of each set with labels, in the validation loss
_VALIDATED_PIECES = 12  # most examples that are kept of a large validation instance
# Shares of the time that is left.
_READING_SHARE = 0.03
_LABEL_SHARE = 0.4
_RECORDING_SHARE = 0.08  # if there are rounds too
_VALIDATION_SHARE = 0.05
_SAMPLED = 10  # iterates in a sample's features
_FIELD_OF = {"models": "model", "images": "image"}  # the `Window` field for each kind of batch


class Trial(NamedTuple):
    """A task, and how a policy is judged on it."""

    task: Task
    solves: int  # validation instances
    tolerance: float | None  # the share of the objective that δ may lose, if δ depends on it


class WindowSample(NamedTuple):
    iterates: torch.Tensor  # (windows, length)
    features: torch.Tensor  # (windows, 12): ten iterates less ½, and the signals
    label: torch.Tensor
    block: torch.Tensor
    weight: torch.Tensor


class WindowDataModule(LightningDataModule):
    """Runs the tasks' solvers, caches labelled windows on disk, and streams them.

    The built-in tasks also stream the rounds of their problems, each with the model that is left.
    """

    folder: str | None = None
    """Under `--task all --data ROOT`, this task's data is ROOT/folder."""

    def __init__(
        self,
        tasks: Sequence[Task],
        blocks: int = 5,
        windows: int = 2000,
        network_windows: int = 100,
        fixing_runs: float = 1.0,
        solves: int = 10,
        network_solves: int = 0,
        weight: float = 1.0,
        batch_size: int = 64,
        workers: int = 0,
        cache: str | None = None,
        steps: int = 200,
        label_seconds: float = 2.0,
        image_tolerance: float = 0.0001,
    ) -> None:
        """
        Args:
            tasks: What to record. Each has the same total weight in the loss.
            blocks: γ, the number of blocks recorded in a run.
            windows: How many windows are kept of a run.
            network_windows: How many of those the network sees in an epoch.
            fixing_runs: Extra runs for each training instance, in which a rule fixes variables.
            solves: Validation instances that the policy is judged and calibrated on.
            network_solves: Unless it is zero, this replaces `solves`.
            weight: These tasks' weight beside others in a joint training.
            batch_size: Windows per step and rank.
            workers: Processes that prepare the batches, per rank.
            cache: The folder of recorded windows. By default $LEF_CACHE, else the user's cache.
            steps: Steps in an epoch, over all ranks, if there are rounds to learn from.
            label_seconds: The time for finding the solution that labels a problem.
            image_tolerance: The share of the energy that δ may lose on images.
        """
        super().__init__()
        require_at_least(1, batch_size=batch_size, steps=steps)
        require_at_least(0, workers=workers, solves=solves, image_tolerance=image_tolerance)
        if not 0 < label_seconds < math.inf:
            raise InputError(f"label_seconds must be positive, not {label_seconds}")
        solves = network_solves or solves
        self.sources = [
            Source(task, blocks, windows, network_windows, fixing_runs, solves, weight)
            for task in tasks
        ]
        self.sets: list[SolvedSet] = []  # whose rounds are streamed, if the network reads them
        self.seen: list[str] = []  # fingerprints of the user's files, which evaluation leaves out
        self.store, self.steps, self.image_tolerance = WindowStore(cache), steps, image_tolerance
        self._batch_size, self._workers, self._solves = batch_size, workers, solves
        self._label_seconds, self._weight = label_seconds, weight
        self._shards: list[dict[Split, list[Shard]]] = []  # by source
        self._validation: list[Batch] = []
        self._files: Any = None  # a `ModelFiles`, if the problems are the user's
        self._budget, self._solvers = Budget(), INLINE  # the solvers label and record
        self._most_steps: int | None = None  # of a rank in the next epoch, if time is bounded

    def setup(self, stage: str) -> None:
        reads = () if self.trainer is None else self._model.reads
        self._check_files(self._budget.part(_READING_SHARE))
        self.sets = self._labelled(reads) if reads else []
        if self._files is not None and any(each.is_large or each.is_mixed for each in self.sets):
            self.sources = []  # ADMM may take minutes on each, and no default solve uses windows
        recording = self._budget.part(_RECORDING_SHARE if self.sets else _LABEL_SHARE)
        self._shards = [
            source.generate(self.store, *self._place, recording.part(1 / left), self._solvers)
            for left, source in zip(range(len(self.sources), 0, -1), self.sources, strict=True)
        ]
        self._validation = self._validation_examples(self._budget.part(_VALIDATION_SHARE))

    def train_dataloader(self) -> DataLoader[Step]:
        (rank, ranks), windows = self._place, self._windows("train")
        rounds, steps = None, None
        if self.sets:
            rounds = RoundStream(self.sets, self._model.policy(), self._length, [*self._seed, rank])
            steps = -(-self.steps // ranks)
        if self._most_steps is not None:  # then the ranks may have recorded different runs
            steps = min(steps or len(windows or ()), self._most_steps)
            steps = self.trainer.strategy.broadcast(steps) if self.trainer else steps
        return self._loader(Epoch(windows, rounds, steps))

    def val_dataloader(self) -> DataLoader[Step]:
        return self._loader(Epoch(self._windows("val"), afterwards=self._validation))

    def transfer_batch_to_device(self, batch: Step, device: torch.device, _: int) -> Step:
        return [part.converted(lambda array: as_tensor(array).to(device)) for part in batch]

    def sample(self, split: Split, limit: int, length: int) -> WindowSample:
        """Up to about `limit` of all the windows, in memory and resampled to `length`."""
        shards = self._weighted(split, all_windows=True)
        share = min(1, limit / sum(shard.size for shard in shards))
        sizes = {shard: math.ceil(share * shard.size) for shard in shards if shard.size}
        windows, short = (
            Windows.join(shard.read(iterates, 0, size) for shard, size in sizes.items())
            for iterates in (length, _SAMPLED)
        )
        features = np.hstack([short.iterates.astype(np.float32) - 0.5, short.signals])
        columns = windows.iterates, features, windows.label, windows.weight
        iterates, inputs, label, weight = (torch.tensor(each).float() for each in columns)
        return WindowSample(iterates, inputs, label, torch.tensor(windows.block).long(), weight)

    def _check_files(self, budget: Budget) -> None:
        """Read the user's models, so that a damaged file stops the run before labelling starts."""
        if (files := self._files) is not None:
            names = [*files.names("train"), *files.held_back()]
            with budget.showing("reading models", len(names)) as progress:
                for name in takewhile(lambda _: budget.left(), names):
                    files.load(name)
                    progress.done += 1

    def _labelled(self, reads: Sequence[str]) -> list[SolvedSet]:
        """The sets that the network can read. A resumed run keeps its labels as they are."""
        budget, improves = self._budget.part(_LABEL_SHARE), not self._model.trainer.ckpt_path
        for done, each in enumerate(self.sets):
            share = budget.part(1 / (len(self.sets) - done))
            each.label(*self._place, share, improves, self._solvers)
        usable = [each for each in self.sets if _FIELD_OF.get(each.kind) in reads]
        if self._files is not None and self.sets and not any(each.kind for each in self.sets):
            raise InputError(
                "no model to train on has both binary variables and a solution: "
                "put solutions beside the models, or raise --minutes"
            )
        return usable

    def _validation_examples(self, budget: Budget) -> list[Batch]:
        """A rule leads these rounds, so that every epoch is validated on the same examples."""
        rng, batches = np.random.default_rng(0), []
        wanted = [(s, k) for s in self.sets for k in range(len(s.instances("val")[:_VALIDATED]))]
        with budget.showing("validation examples", len(wanted)) as progress:
            for each, k in wanted:
                if not k or budget.left():
                    found = [
                        *each.examples(each.instances("val")[k], DivingRule(), self._length, rng)
                    ]
                    stride = math.ceil(len(found) / _VALIDATED_PIECES) if each.is_large else 1
                    batches += [joined(found[::stride])] if found else []
                progress.done += 1
        return batches

    def _trials(self, tolerance: float | None) -> list[Trial]:
        """The validation solves. δ is calibrated on images, or on windows if there are no rounds.

        On a model, δ only sets the search's starting point, which small instances cannot evaluate.
        """
        of_windows = None if self.sets else tolerance
        # The sources' solves have no time limit, so under a budget they run only to calibrate δ.
        sources = [] if self.sets and self._budget.is_bounded else self.sources
        trials = [Trial(source.task, source.solves, of_windows) for source in sources]
        for each in self.sets:
            is_bound = each.kind == "images" and tolerance is not None
            is_judged = not (each.is_mixed or each.is_large)
            solves = is_judged * min(self._solves, len(each.instances("val")))
            trials.append(Trial(each, solves, self.image_tolerance if is_bound else None))
        return [trial for trial in trials if trial.solves]

    def _learnt(self) -> list[str]:
        """The fields of a window that the batches hold."""
        return sorted({_FIELD_OF[each.kind] for each in self.sets})

    def _stream_rounds_of(self, problems: dict[str, Problems]) -> None:
        weight = self._weight / max(len(problems), 1)
        self.sets = [
            SolvedSet(f"{name}/rounds", own, self.store, self._label_seconds, weight)
            for name, own in problems.items()
        ]

    @property
    def _model(self) -> Any:
        assert self.trainer is not None, "the window's length and the seed are the model's"
        return self.trainer.lightning_module

    @property
    def _length(self) -> int:
        return self._model.architecture.window

    @property
    def _seed(self) -> list[int]:
        return [self._model.seed, self._model.current_epoch]

    @property
    def _place(self) -> tuple[int, int]:
        """This process's rank, and the number of ranks."""
        return (
            (0, 1) if self.trainer is None else (self.trainer.global_rank, self.trainer.world_size)
        )

    def _windows(self, split: Split) -> WindowStream | None:
        if not self.sources:
            return None
        shards = self._weighted(split, all_windows=False)
        return WindowStream(shards, self._length, self._batch_size, self._seed, *self._place)

    def _weighted(self, split: Split, *, all_windows: bool) -> list[Shard]:
        """The shards, scaled so that a source's share does not depend on how many it has."""
        groups = []
        for source, shards in zip(self.sources, self._shards, strict=True):
            share = 1 if all_windows else min(1, source.network_windows / source.windows)
            scale = source.weight / (share * source.windows * len(shards[split]))
            groups += [Shard(s.path, -int(-share * s.size // 1), scale) for s in shards[split]]
        mean = sum(shard.size for shard in groups) / sum(s.weight for s in self.sources)
        return [replace(shard, scale=shard.scale * mean) for shard in groups]

    def _loader(self, epoch: Epoch) -> DataLoader[Step]:
        return DataLoader(epoch, batch_size=None, collate_fn=list, num_workers=self._workers)
