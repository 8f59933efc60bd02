"""Generated auctions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from lef._errors import InputError
from lef._evaluation.samples import Instance, Sample, by_name
from lef._evaluation.study import Context
from lef._families.packing.generators import auction, independent_set
from lef._problem import Problem
from lef._task import Split
from lef._tasks.files import read_program, unseen_files
from lef._tasks.problems import TEST_SEED, seeds

LARGE_AUCTION = 10_000  # bids; where the paper's second set begins
_BIDS = (500, 1500, 10_000)


@dataclass(frozen=True)
class Auctions:
    counts: dict[Split, int]
    bids: int
    items: int

    def names(self, split: Split) -> list[str]:
        return seeds(split, self.counts[split])

    def identity(self, name: str) -> str:
        return f"auction {self.bids} {self.items} {name}"

    def load(self, name: str) -> Problem:
        return auction(self.bids, self.items, int(name))


@dataclass(frozen=True)
class IndependentSets:
    """The seed also varies the kind of graph."""

    counts: dict[Split, int]
    nodes: int

    def names(self, split: Split) -> list[str]:
        return seeds(split, self.counts[split])

    def identity(self, name: str) -> str:
        return f"independent-set {self.nodes} {name}"

    def load(self, name: str) -> Problem:
        seed = int(name)
        return independent_set(self.nodes, (4, 2, 8)[seed % 3], seed, uniform=seed % 4 == 3)


def samples(context: Context, sizes: Sequence[int], count: int) -> list[Sample]:
    """Model files by their number of variables, or else generated with the paper's items."""
    if context.data is not None:
        return _model_files(context.data, context.seen(), sizes, count)
    found = []
    for bids in sizes or _BIDS:
        items = max(bids // 5 if bids < LARGE_AUCTION else bids // 100, 2)
        seeds = (TEST_SEED + context.seed * count + index for index in range(count))
        instances = [Instance(f"seed {s}", partial(auction, bids, items, s)) for s in seeds]
        found.append(Sample(bids, "bids", instances))
    return found


def _model_files(path: Path, seen: list[str], sizes: Sequence[int], count: int) -> list[Sample]:
    files = unseen_files(path, seen)
    by_size: dict[int, list[Instance]] = {}
    for name, file in by_name(list(files)).items():
        by_size.setdefault(files[file], []).append(Instance(name, partial(read_program, file)))
    if absent := [size for size in sizes if size not in by_size]:
        raise InputError(
            f"no file in {path} has {absent[0]} variables: choose --sizes from {sorted(by_size)}"
        )
    return [Sample(size, "bids", by_size[size][:count]) for size in sizes or sorted(by_size)]
