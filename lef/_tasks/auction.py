"""Generated auctions."""

from dataclasses import dataclass

from lef._families.auction import auction
from lef._problem import Problem
from lef._tasks.base import Split
from lef._tasks.problems import seeds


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
