"""Batches from the store, in bounded memory, for any number of ranks and workers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import IterableDataset, get_worker_info

from lef._errors import InputError
from lef._policies.compact import SAMPLES
from lef.datamodules.store import Windows, read_windows

# Values in memory at once. Batch norm needs each batch to mix many instances.
_SHUFFLED_TOGETHER = 2**25
_BESIDE_ITERATES = 16  # values of a window


class Batch(NamedTuple):
    iterates: Tensor  # (windows, β)
    features: Tensor  # (windows, 12): what the compact policy reads
    label: Tensor
    block: Tensor
    weight: Tensor

    def take(self, rows: slice | Tensor) -> "Batch":
        return Batch(*(column[rows] for column in self))

    @staticmethod
    def join(parts: Sequence["Batch"]) -> "Batch":
        return Batch(*map(torch.cat, zip(*parts, strict=True)))

    @staticmethod
    def of(windows: Windows, length: int, scale: float = 1.0) -> "Batch":
        sampled = windows.resampled(SAMPLES).iterates.astype(np.float32)
        return Batch(
            torch.tensor(windows.resampled(length).iterates, dtype=torch.float32),
            torch.tensor(np.hstack([sampled - 0.5, windows.signals]), dtype=torch.float32),
            torch.tensor(windows.label, dtype=torch.float32),
            torch.tensor(windows.block, dtype=torch.int64),
            torch.tensor(windows.weight * scale, dtype=torch.float32),
        )


@dataclass(frozen=True)
class Shard:
    """The first `size` windows of a file, with their weights times `scale`."""

    path: Path
    size: int
    scale: float = 1.0

    def read(self, length: int, start: int = 0, stop: int | None = None) -> Batch:
        rows = slice(start, self.size if stop is None else min(stop, self.size))
        return Batch.of(read_windows(self.path).take(rows), length, self.scale)


class WindowStream(IterableDataset[Batch]):
    """Every window once, with the same number of batches on every rank.

    The shards are laid end to end in an order that all processes draw alike, and the line is cut
    into batches of nearly equal size. Each rank, and each of its workers, reads one stretch of it.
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
        info = get_worker_info()
        worker, workers = (0, 1) if info is None else (info.id, info.num_workers)
        first, last = (self._steps * w // workers for w in (worker, worker + 1))
        batches = np.arange(first, last + 1) + self._rank * self._steps
        cuts = batches * self._total // (self._steps * self._ranks)
        rng = np.random.default_rng([*self._seed, self._rank, worker])
        held = _SHUFFLED_TOGETHER // (self._length + _BESIDE_ITERATES)
        together = max(1, held * self._steps * self._ranks // self._total)
        for index in range(0, last - first, together):
            group = cuts[index : index + together + 1]
            windows = self._read(group[0], group[-1])
            order = torch.from_numpy(rng.permutation(group[-1] - group[0]))
            yield from map(windows.take, order.split(np.diff(group).tolist()))

    def _read(self, start: int, stop: int) -> Batch:
        parts, offset = [], 0
        for shard in self._shards:
            if max(start, offset) < min(stop, offset + shard.size):
                parts.append(shard.read(self._length, max(start - offset, 0), stop - offset))
            offset += shard.size
        return Batch.join(parts)
