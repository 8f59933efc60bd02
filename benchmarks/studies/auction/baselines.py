"""The authors' C++ ℓp-box ADMM, without early fixing. It is not run: its time is estimated.

Its cost was recorded on one thread, in units of one sparse product on the same auction.
"""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.timing import typical_seconds
from lef._problem import Problem

# By bids: the mean over 2 to 20 auctions with the paper's numbers of items.
MEAN_PRODUCTS = {
    500: 76_235,
    1000: 114_500,
    1500: 142_910,
    4000: 196_420,
    10_000: 50_660,
    50_000: 196_100,
}


@dataclass(frozen=True)
class Recorded:
    products: float
    objective: float = math.nan

    def seconds(self, problem: Problem) -> float:
        """The estimated time on this machine, from timing one sparse product."""
        C, T, x = problem.C, problem.C.T.tocsr(), np.ones(problem.n)
        return self.products * typical_seconds(lambda: T @ (C @ x), repeats=101)


def recorded_in(folder: Path | None) -> dict[str, Recorded]:
    """By file, from the folder's reference.csv if it has one."""
    if folder is None or not (folder / "reference.csv").is_file():
        return {}
    rows = csv.DictReader((folder / "reference.csv").read_text("utf-8-sig").splitlines())
    return {r["file"]: Recorded(float(r["cost_in_products"]), float(r["objective"])) for r in rows}
