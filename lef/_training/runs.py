"""A run's folder, and the files that let it be resumed."""

import json
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning.fabric.plugins import TorchCheckpointIO
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities import rank_zero_only

from lef._errors import InputError
from lef._io.files import atomic_path
from lef._policies import legacy
from lef._policies.checkpoint import check_archive, check_version, reporting_corruption
from lef._runs.dashboard import Dashboard
from lef._runs.folders import locked

CONFIG = "config.yaml"
POLICY = "policy.ckpt"
STATE = "last.ckpt"
METRICS = "metrics.jsonl"
LOG = "train.log"
_STATE_VERSION = 2


def is_first_process() -> bool:
    """Known before Lightning starts the other ranks, which run the same command."""
    return rank_zero_only.rank == 0 and os.environ.get("NODE_RANK", "0") == "0"  # type: ignore[attr-defined]


@contextmanager
def claimed(folder: Path, *, resume: bool) -> Iterator[None]:
    """Lock the run's folder. Refuse one that holds an earlier run, unless that run is resumed."""
    with locked(folder):
        if not resume and any((folder / name).exists() for name in (CONFIG, POLICY, STATE)):
            raise InputError(f"{folder} already holds a run: pass --resume, or another --out")
        try:
            yield
        except InputError as error:
            # Delete a config with bad settings, so that the corrected command can reuse the folder.
            # An OSError, such as a full disk, does not mean that the settings are bad.
            is_begun = any((folder / name).exists() for name in (STATE, POLICY))
            if not (resume or is_begun or isinstance(error.__cause__, OSError)):
                (folder / CONFIG).unlink(missing_ok=True)
            raise


@contextmanager
def logging_to(folder: Path) -> Iterator[None]:
    """A resumed run adds to its log."""
    handler = logging.FileHandler(folder / LOG, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    logging.getLogger("lef").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("lef").removeHandler(handler)
        handler.close()


class StateIO(TorchCheckpointIO):
    """Lightning's training state: written atomically, and read without running code."""

    def save_checkpoint(self, checkpoint: Any, path: Any, storage_options: Any = None) -> None:
        with atomic_path(path) as draft, draft.open("wb") as file:
            torch.save({**checkpoint, "format_version": _STATE_VERSION}, file)

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        with reporting_corruption(Path(path)):
            check_archive(Path(path))
            state = dict(torch.load(path, map_location="cpu", weights_only=True))
        check_version(Path(path), state.get("format_version"), _STATE_VERSION)
        with reporting_corruption(Path(path)):
            return legacy.training_state(state) if state["format_version"] == 1 else state


class RunLogger(Logger):
    """Sends metrics to W&B and appends them to a file, so that a resumed run keeps its past."""

    def __init__(self, folder: Path, dashboard: Dashboard | None) -> None:
        super().__init__()
        self._path, self._dashboard = folder / METRICS, dashboard

    @property
    def name(self) -> str:
        return "lef"

    @property
    def version(self) -> str:
        return ""

    def log_hyperparams(self, *_: Any, **__: Any) -> None:
        """The dashboard was given the whole config when it started."""

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        if self._dashboard is None:  # not the first process
            return
        row = {"step": step, **metrics}
        self._dashboard.log(row)
        with self._path.open("a", encoding="utf-8") as file:
            print(json.dumps(row), file=file)
