"""The problems that studies run on. Training and its validation see none of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from jsonargparse.typing import NonNegativeInt, PositiveInt
from tqdm import tqdm

from lef._errors import InputError
from lef._evaluation.study import Context, log
from lef._io.images import Pixels
from lef._problem import Problem
from lef._workers import succeeded

_Value = TypeVar("_Value")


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

    def described(self) -> str:
        return f"{len(self.instances)} instance{'s' * (len(self.instances) != 1)} of {self}"

    def measured(
        self,
        doing: str,
        context: Context,
        measure: Callable[[Problem], _Value],
        warm_up: Callable[[Problem], object] = lambda _: None,
    ) -> Iterator[tuple[Instance, Problem, _Value]]:
        """Each instance with its measurements, all of which one worker makes.

        A worker runs `warm_up` before its first instance. A terminal shows a progress bar.
        """
        log.info("%s %d × %s", doing, len(self.instances), self)
        problems = (instance.load() for instance in self.instances)
        results = succeeded(context.workers.in_order(Warmed(measure, warm_up), problems))
        bar = tqdm(self.instances, unit="instance", leave=False, disable=None)
        for (problem, value), instance in zip(results, bar, strict=True):
            yield instance, problem, value


@dataclass
class Warmed(Generic[_Value]):
    """Calls `warm_up` before the first measurement, so that no time includes loading kernels."""

    measure: Callable[[Any], _Value]
    warm_up: Callable[[Any], object] | None

    def __call__(self, item: Any) -> _Value:
        if self.warm_up is not None:
            self.warm_up(item)
            self.warm_up = None
        return self.measure(item)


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
