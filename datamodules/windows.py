"""The DataModule that every task's own derives from."""

from collections.abc import Sequence
from dataclasses import replace

from lightning.pytorch import LightningDataModule, Trainer
from torch.utils.data import DataLoader

from lef._task import Problems, Split, Task
from lef.datamodules.source import Source, read_sample, require_at_least
from lef.datamodules.store import WindowStore
from lef.datamodules.stream import Batch, Shard, WindowStream


class WindowDataModule(LightningDataModule):
    """Runs the tasks' solvers, caches labelled windows on disk, and streams them."""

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
    ) -> None:
        """
        Args:
            tasks: What to record. Each has the same total weight in the loss.
            blocks: γ, the number of blocks recorded in a run.
            windows: How many windows are kept of a run. The compact policy learns from all.
            network_windows: How many of those the two large networks see in an epoch.
            fixing_runs: Runs in which a policy fixes at first, per training instance.
            solves: Validation instances that the compact policy is judged and calibrated on.
            network_solves: The same for the two large networks. With none, δ stays as given.
            weight: These tasks' weight beside others in a joint training.
            batch_size: Windows per step and rank.
            workers: Processes that read the cache, per rank.
            cache: The folder of recorded windows. By default $LEF_CACHE, else the user's cache.
        """
        super().__init__()
        require_at_least(1, batch_size=batch_size)
        require_at_least(0, workers=workers)
        self.sources = [
            Source(
                task, blocks, windows, network_windows, fixing_runs, solves, network_solves, weight
            )
            for task in tasks
        ]
        self.problems: dict[str, Problems] = {}  # that the policies which see neighbours learn from
        self.seen: list[str] = []  # fingerprints of the user's files, which evaluation leaves out
        self._batch_size, self._workers = batch_size, workers
        self.store = WindowStore(cache)
        self._shards: list[dict[Split, list[Shard]]] = []  # by source

    def setup(self, stage: str) -> None:
        trainer = self.trainer
        rank, ranks = (0, 1) if trainer is None else (trainer.global_rank, trainer.world_size)
        self._shards = [source.generate(self.store, rank, ranks) for source in self.sources]

    def train_dataloader(self) -> DataLoader[Batch]:
        return self._loader("train")

    def val_dataloader(self) -> DataLoader[Batch]:
        return self._loader("val")

    def sample(self, split: Split, limit: int, length: int) -> Batch:
        """Up to about `limit` of all the windows, in memory and resampled to `length`."""
        return read_sample(self._weighted(split, for_networks=False), limit, length)

    def _weighted(self, split: Split, *, for_networks: bool) -> list[Shard]:
        """The shards, scaled so that a source's share does not depend on how many it has."""
        groups = []
        for source, shards in zip(self.sources, self._shards, strict=True):
            share = min(1, source.network_windows / source.windows) if for_networks else 1
            scale = source.weight / (share * source.windows * len(shards[split]))
            groups += [Shard(s.path, -int(-share * s.size // 1), scale) for s in shards[split]]
        mean = sum(shard.size for shard in groups) / sum(s.weight for s in self.sources)
        return [replace(shard, scale=shard.scale * mean) for shard in groups]

    def _loader(self, split: Split) -> DataLoader[Batch]:
        trainer = self.trainer
        assert isinstance(trainer, Trainer), "the window's length and the seed are the model's"
        model = trainer.lightning_module
        stream = WindowStream(
            self._weighted(split, for_networks=True),
            model.architecture.window,  # type: ignore[arg-type, union-attr]
            self._batch_size,
            [model.seed, trainer.current_epoch],  # type: ignore[list-item]
            trainer.global_rank,
            trainer.world_size,
        )
        return DataLoader(stream, batch_size=None, num_workers=self._workers)
