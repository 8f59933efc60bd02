"""Batches in bounded memory, for any number of ranks and workers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, islice
from pathlib import Path

import numpy as np
from torch.utils.data import IterableDataset, get_worker_info

from lef._errors import InputError
from lef._fixing import Policy
from lef._window import Window
from lef.datamodules.batch import STEP_COST, Batch, joined
from lef.datamodules.rounds import SolvedSet
from lef.datamodules.store import Windows, read_windows

# Values in memory at once. Batch norm needs each batch to mix many instances.
_SHUFFLED_TOGETHER = 2**25
_WINDOW_OVERHEAD = 16  # memory per window besides its iterates, in values
_BUFFER_STEPS = 50  # size of the rounds' shuffle buffer, in training steps

Step = list[Batch]  # of different kinds


@dataclass(frozen=True)
class Shard:
    """The first `size` windows of a file, with their weights times `scale`."""

    path: Path
    size: int
    scale: float = 1.0

    def read(self, length: int, start: int, stop: int) -> Windows:
        windows = read_windows(self.path).take(slice(start, min(stop, self.size))).resampled(length)
        return windows._replace(weight=windows.weight * self.scale)


class WindowStream:
    """Every window once, with the same number of batches on every rank.

    The shards are concatenated in a random order that all processes share, and cut into batches of
    nearly equal size. Each rank, and each of its workers, reads a contiguous range of the batches.
    """

    def __init__(
        self,
        shards: Sequence[Shard],
        length: int,
        batch_size: int,
        seed: Sequence[int],
        rank: int = 0,
        ranks: int = 1,
    ) -> None:
        order = np.random.default_rng(seed).permutation(len(shards))
        self._shards = [shards[i] for i in order]
        self._length, self._seed, self._rank, self._ranks = length, seed, rank, ranks
        self._total = sum(shard.size for shard in shards)
        if self._total < ranks:
            raise InputError(
                f"the instances gave {self._total} windows, too few to learn from: "
                "add some that take the solver more than one block"
            )
        self._steps = min(-(-self._total // (batch_size * ranks)), self._total // ranks)

    def __len__(self) -> int:
        return self._steps

    def __iter__(self) -> Iterator[Batch]:
        return self.part(0, 1)

    def part(self, worker: int, workers: int) -> Iterator[Batch]:
        first, last = (self._steps * w // workers for w in (worker, worker + 1))
        batches = np.arange(first, last + 1) + self._rank * self._steps
        cuts = batches * self._total // (self._steps * self._ranks)
        rng = np.random.default_rng([*self._seed, self._rank, worker])
        held = _SHUFFLED_TOGETHER // (self._length + _WINDOW_OVERHEAD)
        together = max(1, held * self._steps * self._ranks // self._total)
        for index in range(0, last - first, together):
            group = cuts[index : index + together + 1]
            windows = self._read(group[0], group[-1])
            for rows in np.split(rng.permutation(windows.size), group[1:-1] - group[0]):
                yield _batch_of(windows.take(rows))

    def _read(self, start: int, stop: int) -> Windows:
        parts, offset = [], 0
        for shard in self._shards:
            if max(start, offset) < min(stop, offset + shard.size):
                parts.append(shard.read(self._length, max(start - offset, 0), stop - offset))
            offset += shard.size
        return Windows.join(parts)


@dataclass(frozen=True)
class RoundStream:
    """Examples of instances drawn at random, without end. A batch has one kind."""

    sets: Sequence[SolvedSet]
    policy: Policy
    length: int  # of a window
    seed: Sequence[int]

    def part(self, worker: int) -> Iterator[Batch]:
        rng = np.random.default_rng([*self.seed, worker])
        waiting: dict[str, list[Batch]] = {each.kind: [] for each in self.sets}
        while True:
            kind = _drawn(self.sets, rng).kind
            own, examples = [each for each in self.sets if each.kind == kind], waiting[kind]
            missing = _BUFFER_STEPS * STEP_COST - _cost(examples)
            while missing > 0:
                source = _drawn(own, rng)
                names = source.instances("train")
                new = [
                    *source.examples(
                        names[int(rng.integers(len(names)))], self.policy, self.length, rng
                    )
                ]
                examples += new
                missing -= max(_cost(new), STEP_COST)
            chosen: list[Batch] = []
            while examples and _cost(chosen) < STEP_COST:
                chosen.append(examples.pop(rng.integers(len(examples))))
            if chosen:
                yield joined(chosen)


@dataclass(frozen=True)
class Epoch(IterableDataset[Step]):
    """One pass over the windows. With `steps`, they repeat or end early to give that many steps."""

    windows: WindowStream | None
    rounds: RoundStream | None = None
    steps: int | None = None
    afterwards: Sequence[Batch] = field(
        default=()
    )  # follow the windows, a step each, on every rank

    def __len__(self) -> int:
        return self.steps or len(self.windows or ()) + len(self.afterwards)

    def __iter__(self) -> Iterator[Step]:
        info, windows = get_worker_info(), self.windows
        worker, workers = (0, 1) if info is None else (info.id, info.num_workers)
        if self.steps is None:
            once = () if windows is None else windows.part(worker, workers)
            return ([batch] for batch in chain(once, self.afterwards[worker::workers]))
        streams = [] if self.rounds is None else [self.rounds.part(worker)]
        if windows is not None:
            share = (worker, workers) if len(windows) >= workers else (0, 1)
            streams.append(chain.from_iterable(windows.part(*share) for _ in count()))
        steps = map(list, zip(*streams, strict=False))
        return islice(steps, len(range(worker, self.steps, workers)))


def _batch_of(windows: Windows) -> Batch:
    iterates, signals, label, weight = (
        np.asarray(column.T, np.float32)
        for column in (windows.iterates, windows.signals, windows.label, windows.weight)
    )
    return Batch(Window(iterates, signals), label, weight, windows.block.astype(np.int32))


def _drawn(sets: Sequence[SolvedSet], rng: np.random.Generator) -> SolvedSet:
    weights = np.array([each.weight for each in sets])
    return sets[rng.choice(len(sets), p=weights / weights.sum())]


def _cost(examples: Sequence[Batch]) -> float:
    return sum(each.cost for each in examples)
