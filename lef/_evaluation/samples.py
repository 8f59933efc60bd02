"""The problems that studies run on. Training and its validation see none of them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from jsonargparse.typing import NonNegativeInt, PositiveInt
from tqdm import tqdm

from lef._errors import InputError
from lef._evaluation.study import Context, log
from lef._io.images import Pixels
from lef._problem import Problem


@dataclass(frozen=True)
class Instance:
    name: str
    load: Callable[[], Problem]
    picture: Callable[[], Pixels] | None = None


@dataclass(frozen=True)
class Sample:
    """Instances of one size."""

    size: int
    unit: str
    instances: Sequence[Instance]

    def __str__(self) -> str:
        return f"{self.size:,} {self.unit}"

    def in_turn(self, doing: str) -> Iterable[Instance]:
        """The instances, with a line about them and, on a terminal, a progress bar."""
        log.info("%s %d × %s", doing, len(self.instances), self)
        return tqdm(self.instances, unit="instance", leave=False, disable=None)


@dataclass(frozen=True, kw_only=True)
class Sampled:
    """The settings of a study that takes `count` problems of each size."""

    problems: Callable[..., list[Sample]]
    sizes: list[PositiveInt] | None
    count: PositiveInt
    network_limit: NonNegativeInt | None = None
    """The largest size for the paper's networks where they need torch. 0 leaves them out."""

    def samples(self, context: Context) -> list[Sample]:
        """From the smallest size up."""
        if self.sizes == []:
            raise InputError("sizes must hold at least one size")
        return self.problems(context, sorted(set(self.sizes or ())), self.count)

    def networks_for(self, sample: Sample, context: Context) -> list[str]:
        return context.networks(sample.size, self.network_limit)


def by_name(files: Sequence[Path]) -> dict[str, Path]:
    """By the file's own name, unless two share one."""
    named = {file.name: file for file in files}
    return named if len(named) == len(files) else {str(file): file for file in files}
