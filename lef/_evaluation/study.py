"""What `lef eval` asks of a study, and what it gives one."""

import logging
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
        """The checkpoint's, with its own policy last. Above `limit`, only the narrow ones."""

        def is_affordable(network: str) -> bool:
            if limit is None or size <= limit:
                return True
            return limit > 0 and read_header(self.source, network).architecture.fits_a_kernel

        others = reversed(networks_in(self.source)[1:])
        return [*filter(is_affordable, others), "compact"]

    def seen(self) -> list[str]:
        """Fingerprints of the model files that the checkpoint was trained on."""
        return [] if self.checkpoint is None else read_header(self.checkpoint).seen


class Study(Protocol):
    """A dataclass whose fields are its config's keys, and so also flags of the command."""

    @property
    def title(self) -> str: ...

    def run(self, context: Context) -> Iterable[Block]:
        """A table is printed as soon as it is yielded."""
