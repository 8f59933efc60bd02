"""A task with the settings for recording it, and the runs that fill the store."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lef import __version__
from lef._errors import InputError
from lef._runs.budget import Budget
from lef._task import Split, Task
from lef._workers import INLINE, Workers, succeeded
from lef.datamodules.recorder import Run, recorded, recorded_with
from lef.datamodules.store import Windows, WindowStore, digest
from lef.datamodules.stream import Shard
from lef.kernels.gathering import run_together


@dataclass(frozen=True)
class Source:
    """The fields are described at `WindowDataModule`."""

    task: Task
    blocks: int
    windows: int
    network_windows: int
    fixing_runs: float
    solves: int
    weight: float

    def __post_init__(self) -> None:
        require_at_least(1, blocks=self.blocks, windows=self.windows)
        require_at_least(1, network_windows=self.network_windows)
        require_at_least(0, solves=self.solves)
        require_at_least(0, fixing_runs=self.fixing_runs)
        if not 0 < self.weight < np.inf:
            raise InputError(f"weight must be positive, not {self.weight}")
        if not (self.task.instances("train") and self.task.instances("val")):
            raise InputError(f"{self.task.name} needs instances both to train and to validate on")

    def generate(
        self, store: WindowStore, rank: int, ranks: int, budget: Budget, workers: Workers = INLINE
    ) -> dict[Split, list[Shard]]:
        """Record what the store lacks: plain runs, then runs in which a rule fixes at first."""
        train, val = self._runs("train"), self._runs("val")
        fill = _StoreFiller(self, store, rank, ranks, budget, workers)
        plain = fill([*train, *val], "windows", {train[0], val[0]})
        shards: dict[Split, list[Shard]] = {
            "train": list(filter(None, plain[: len(train)])),
            "val": list(filter(None, plain[len(train) :])),
        }
        if not any(shard.size for shard in shards["train"]):
            return shards

        runs = [
            Run(name, digest(key, "rule", number // len(train)), fixes=True)
            for number in range(round(self.fixing_runs * len(train)))
            for name, key, _ in [train[number % len(train)]]
        ]
        shards["train"] += filter(None, fill(runs, "windows with fixing", ()))
        return shards

    def _runs(self, split: Split) -> list[Run]:
        return [
            Run(name, digest(__version__, self.task.key(name), self.blocks, self.windows))
            for name in self.task.instances(split)
        ]


def require_at_least(least: int, **settings: float) -> None:
    for name, value in settings.items():
        if not least <= value < np.inf:
            raise InputError(f"{name} must be at least {least}, not {value}")


@dataclass(frozen=True)
class _StoreFiller:
    """Each rank records its own share of the runs, then any of the others' that are missing.

    So no rank depends on another: a node with a cache of its own just does more.
    """

    source: Source
    store: WindowStore
    rank: int
    ranks: int
    budget: Budget
    workers: Workers

    def __call__(self, runs: list[Run], title: str, needed: Collection[Run]) -> list[Shard | None]:
        """None for a run that there was no time for."""
        source, keys = self.source, {run.key for run in needed}
        # Two copies of an instance would wait for one lock.
        distinct, shards = list({run.key: run for run in runs}.values()), dict[str, Shard]()
        own = distinct[self.rank :: self.ranks]
        with self.budget.showing(f"{source.task.name}: {title}", len(distinct)) as progress:

            def ensure(run: Run) -> None:
                if self.budget.left() or run.key in keys or self._path(run).exists():
                    record = partial(recorded, source.task, source.blocks, source.windows, run)
                    path = self._path(run)
                    shards[run.key] = Shard(path, self.store.ensure(path, record))
                progress.done += 1

            # On a GPU this rank's runs share kernel launches, and so hold several locks at once.
            # Other ranks' runs are taken one at a time, so that two ranks cannot deadlock.
            run_together(partial(ensure, run) for run in self._after_workers(own))
            for shift in range(1, self.ranks):
                for run in distinct[(self.rank + shift) % self.ranks :: self.ranks]:
                    ensure(run)
        return [shards.get(run.key) for run in runs]

    def _path(self, run: Run) -> Path:
        return self.store.path(self.source.task.name, run.key)

    def _after_workers(self, runs: list[Run]) -> Iterator[Run]:
        """Yield every run. Worker processes, if any, first record missing runs while time lasts."""
        source, left = self.source, dict.fromkeys(runs)
        if not self.workers.is_inline:
            missing = (run for run in runs if self.budget.left() and not self._path(run).exists())
            # A task of files sends one problem with each job. Other tasks go once to each worker.
            alone = getattr(source.task, "alone", None)
            jobs = ((run, alone and alone(run.instance)) for run in missing)
            record = partial(
                recorded_with, None if alone else source.task, source.blocks, source.windows
            )
            for (run, _), windows in succeeded(self.workers.as_done(record, jobs)):
                self.store.ensure(self._path(run), partial(Windows, *windows))
                del left[run]
                yield run
        yield from left
