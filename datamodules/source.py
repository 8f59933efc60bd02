"""A task with the settings for recording it, and the runs that fill the store."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lef import __version__
from lef._errors import InputError
from lef._policies.rule import ThresholdRule
from lef._runs.budget import Budget
from lef._task import Split, Task
from lef.datamodules.recorder import FixUntil, Recorder
from lef.datamodules.store import Windows, WindowStore, digest
from lef.datamodules.stream import Shard
from lef.kernels.gathering import run_together

_RULE_THRESHOLDS = (0.8, 0.9, 0.97)  # of the runs with fixing

Job = tuple[Path, Callable[[], Windows]]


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
        self, store: WindowStore, rank: int, ranks: int, budget: Budget
    ) -> dict[Split, list[Shard]]:
        """Record what the store lacks: plain runs, then runs in which a rule fixes at first."""
        train, val = self._keys("train"), self._keys("val")
        fill = partial(_fill, store, rank, ranks, budget)
        jobs = [self._job(store, name, key) for name, key in (*train, *val)]
        plain = fill(jobs, f"{self.task.name}: windows", {jobs[0][0], jobs[len(train)][0]})
        shards: dict[Split, list[Shard]] = {
            "train": list(filter(None, plain[: len(train)])),
            "val": list(filter(None, plain[len(train) :])),
        }
        if not any(shard.size for shard in shards["train"]):
            return shards

        jobs = [
            self._job(store, name, digest(key, "rule", run // len(train)), fixes=True)
            for run in range(round(self.fixing_runs * len(train)))
            for name, key in [train[run % len(train)]]
        ]
        shards["train"] += filter(None, fill(jobs, f"{self.task.name}: windows with fixing", ()))
        return shards

    def _keys(self, split: Split) -> list[tuple[str, str]]:
        return [
            (name, digest(__version__, self.task.key(name), self.blocks, self.windows))
            for name in self.task.instances(split)
        ]

    def _job(self, store: WindowStore, instance: str, key: str, fixes: bool = False) -> Job:
        def record() -> Windows:
            rng = np.random.default_rng(int(key, 16))
            first = int((self.blocks + 1) ** rng.random()) if fixes else 0
            recorder = Recorder(self.windows, self.blocks, rng, first)
            threshold = float(rng.choice(_RULE_THRESHOLDS))
            policy = FixUntil(ThresholdRule(), threshold, first, recorder) if fixes else None
            return recorder.windows(self.task.run(instance, policy, recorder).labels)

        return store.path(self.task.name, key), record


def require_at_least(least: int, **settings: float) -> None:
    for name, value in settings.items():
        if not least <= value < np.inf:
            raise InputError(f"{name} must be at least {least}, not {value}")


def _fill(
    store: WindowStore,
    rank: int,
    ranks: int,
    budget: Budget,
    jobs: list[Job],
    title: str,
    needed: Container[Path],
) -> list[Shard | None]:
    """None for a run that there was no time for."""
    # A rank does its own share, then goes through the others', which it finds done or in hand.
    # So no rank depends on another: a node with a cache of its own just does more.
    distinct = list(dict(jobs).items())  # two copies of an instance would wait for one lock
    order = sorted(range(len(distinct)), key=lambda job: (job - rank) % ranks)
    shards: dict[Path, Shard] = {}
    with budget.showing(title, len(order)) as progress:

        def ensure(job: int) -> None:
            path, record = distinct[job]
            if budget.left() or path in needed or path.exists():
                shards[path] = Shard(path, store.ensure(path, record))
            progress.done += 1

        # On a GPU its own runs share launches, and so hold several locks. The others' go singly,
        # so that two ranks cannot each wait for the other.
        own = [job for job in order if job % ranks == rank]
        run_together(partial(ensure, job) for job in own)
        for job in order[len(own) :]:
            ensure(job)
    return [shards.get(path) for path, _ in jobs]
