"""What `lef eval` asks of a study, and what it gives one."""

import logging
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from jsonargparse.typing import restricted_number_type

from lef._evaluation.report import Block
from lef._fixing import Policy
from lef._policies import checkpoint_path, load_policy, networks_in, shipped_names
from lef._policies.checkpoint import read_header
from lef._workers import INLINE, Workers

log = logging.getLogger("lef")  # `log.info` tells the user what is running

Seconds: Any = restricted_number_type("Seconds", float, [(">", 0), ("<=", 1e6)])


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler, level = logging.StreamHandler(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@dataclass(frozen=True)
class Context:
    """The options that every study shares."""

    task: str
    data: Path | None = None
    checkpoint: Path | None = None  # None for the task's shipped policy
    device: str = "cpu"
    seed: int = 0
    threshold: float | None = None  # δ, in place of the checkpoint's own
    folder: Path = Path("runs")  # the run's own, for what a study has to keep
    workers: Workers = INLINE

    def __reduce__(self) -> tuple:
        """A worker gets the checkpoint's content, or the name of a shipped one."""
        stored: bytes | str | None = None
        if (path := self.checkpoint) is not None:
            is_shipped = path.stem in shipped_names() and checkpoint_path(path.stem) == path
            stored = path.stem if is_shipped else path.read_bytes()
        return _on_a_worker, (self.task, stored, self.device, self.seed, self.threshold)

    @property
    def source(self) -> Path:
        return self.checkpoint or checkpoint_path(
            self.task if self.task in shipped_names() else "all"
        )

    def policy(self, network: str = "compact") -> Policy:
        return load_policy(self.source, network=network, threshold=self.threshold)

    def shipped(self) -> "Context":
        return replace(self, checkpoint=None)

    def networks(self, size: int, limit: int | None) -> list[str]:
        """The names of the checkpoint's networks, with its main policy last.

        Above a size of `limit`, the others are kept only if they are small enough for a kernel.
        """

        def is_affordable(network: str) -> bool:
            if limit is None or size <= limit:
                return True
            return limit > 0 and read_header(self.source, network).architecture.fits_a_kernel

        others = reversed(networks_in(self.source)[1:])
        return [*filter(is_affordable, others), "compact"]

    def seen(self) -> list[str]:
        """Fingerprints of the model files that the checkpoint was trained on."""
        return [] if self.checkpoint is None else read_header(self.checkpoint).seen


def _on_a_worker(task: str, stored: bytes | str | None, *settings: Any) -> Context:
    if not isinstance(stored, bytes):
        return Context(task, None, None if stored is None else checkpoint_path(stored), *settings)
    folder = tempfile.mkdtemp(prefix="lef-")
    Path(folder, "policy.ckpt").write_bytes(stored)
    context = Context(task, None, checkpoint_path(folder), *settings)
    weakref.finalize(context, shutil.rmtree, folder, ignore_errors=True)
    return context


class Study(Protocol):
    """A dataclass whose fields are its config's keys, and so also flags of the command."""

    @property
    def title(self) -> str: ...

    def run(self, context: Context) -> Iterable[Block]:
        """A table is printed as soon as it is yielded."""
