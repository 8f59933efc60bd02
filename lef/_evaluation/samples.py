"""The problems that studies run on. Training and its validation see none of them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pydantic import ImportString, NonNegativeInt, PositiveInt
from tqdm import tqdm

from lef._errors import InputError
from lef._evaluation.study import Context, log
from lef._families.auction import auction
from lef._families.segmentation import segmentation
from lef._images import MAX_PIXELS, Pixels, load_image, resize_to, to_grey
from lef._problem import Problem
from lef._readers import read
from lef._tasks import mrf

LARGE_AUCTION = 10_000  # bids; where the paper's second set begins
_BIDS = (500, 1500, 10_000)
_FIRST_SEED = 3_000_000_000  # beyond those of training and validation
_MODEL_FILE = re.compile(r"[^.].*\.(lp|mps|cats)(\.(gz|bz2|xz))?", re.IGNORECASE | re.DOTALL)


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

    problems: ImportString[Callable[..., list[Sample]]]
    sizes: list[PositiveInt] | None
    count: PositiveInt
    network_limit: NonNegativeInt | None = None
    """The largest size that the paper's two networks run on: they cost more than the solve."""

    def samples(self, context: Context) -> list[Sample]:
        """From the smallest size up."""
        if self.sizes == []:
            raise InputError("sizes must hold at least one size")
        return self.problems(context, sorted(set(self.sizes or ())), self.count)

    def affords_networks(self, sample: Sample) -> bool:
        return self.network_limit is None or sample.size <= self.network_limit


def photographs(context: Context, sizes: Sequence[int], count: int) -> list[Sample]:
    """The first test photographs, resized to each size."""
    if not sizes or max(sizes) > MAX_PIXELS:
        raise InputError(f"sizes must list numbers of pixels, up to {MAX_PIXELS:,}")
    path = context.data
    files = [path] if path and path.is_file() else mrf.photographs(path, "test")[:count]
    if not files:
        raise InputError(f"{path} lists no test photographs")
    for file in files:
        load_image(file)  # a damaged one is refused now, and not minutes later
    named = _by_name(files)
    return [
        Sample(size, "pixels", [_photograph(name, file, size) for name, file in named.items()])
        for size in sizes
    ]


def auctions(context: Context, sizes: Sequence[int], count: int) -> list[Sample]:
    """Model files by their number of variables, or else generated with the paper's items."""
    if context.data is not None:
        return _model_files(context.data, sizes, count)
    samples = []
    for bids in sizes or _BIDS:
        items = max(bids // 5 if bids < LARGE_AUCTION else bids // 100, 2)
        seeds = (_FIRST_SEED + context.seed * count + index for index in range(count))
        instances = [Instance(f"seed {s}", partial(auction, bids, items, s)) for s in seeds]
        samples.append(Sample(bids, "bids", instances))
    return samples


def _photograph(name: str, file: Path, pixels: int) -> Instance:
    def load() -> Problem:
        return segmentation(resize_to(to_grey(load_image(file)), pixels))

    return Instance(name, load, partial(load_image, file))


def _model_files(path: Path, sizes: Sequence[int], count: int) -> list[Sample]:
    found = (file for file in path.rglob("*") if _MODEL_FILE.fullmatch(file.name))
    files = [path] if path.is_file() else sorted(file for file in found if file.is_file())
    if not files:
        raise InputError(f"{path} holds no .lp, .mps or .cats files")
    by_size: dict[int, list[Instance]] = {}
    for name, file in _by_name(files).items():
        by_size.setdefault(read(file).n, []).append(Instance(name, partial(read, file)))
    if absent := [size for size in sizes if size not in by_size]:
        raise InputError(
            f"no file in {path} has {absent[0]} variables: choose --sizes from {sorted(by_size)}"
        )
    return [Sample(size, "bids", by_size[size][:count]) for size in sizes or sorted(by_size)]


def _by_name(files: Sequence[Path]) -> dict[str, Path]:
    """By the file's own name, unless two share one."""
    named = {file.name: file for file in files}
    return named if len(named) == len(files) else {str(file): file for file in files}
