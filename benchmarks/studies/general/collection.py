"""A collection of models with their best known objectives, as `best.csv` lists them."""

import csv
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Literal

from lef._errors import InputError
from lef._evaluation.study import Context
from lef._families.packing.generators import auction
from lef._io.readers import read
from lef._problem import Problem
from lef._solve import solve
from lef._tasks.general.instances import FAMILIES
from lef._tasks.problems import TEST_SEED

Half = Literal["tuning", "test", "both"]
_GENERATED_VARIABLES = 1000


@dataclass(frozen=True)
class Case:
    name: str
    family: str
    problem: Problem
    listed: float = math.nan  # the best known objective


def cases_of(context: Context, patterns: list[str], half: Half = "both") -> list[Case]:
    """A folder's files are dealt in turn to the half for tuning and to that for testing."""
    if not (cases := list(_cases(context, patterns, half))):
        raise InputError(f"no instance matches {' '.join(patterns)}")
    return cases


def load_kernels() -> None:
    for small in (auction(100, 20), *(make(100, 0) for make in FAMILIES.values())):
        solve(small, time_limit=0.2)


def _cases(context: Context, patterns: list[str], half: Half) -> Iterator[Case]:
    if context.data is None:
        for name, make in FAMILIES.items():
            if matches(name, patterns):
                yield Case(name, name, make(_GENERATED_VARIABLES, TEST_SEED + context.seed))
    else:
        yield from listed_cases(context.data, patterns, half)


def listed_cases(data: Path, patterns: list[str], half: Half) -> Iterator[Case]:
    if not (listing := data / "best.csv").is_file():
        raise InputError(f"{data} has no best.csv")
    dealt = Counter[str]()
    for row in csv.DictReader(listing.read_text("utf-8-sig").splitlines()):
        file, folder = row["file"], row["file"].rpartition("/")[0]
        dealt[folder] += 1
        if matches(file, patterns) and half in ("both", "tuning" if dealt[folder] % 2 else "test"):
            problem = read(data / file, row["sense"])._program
            yield Case(file, _family(file, problem), problem, float(row["best_known"] or "nan"))


def _family(file: str, problem: Problem) -> str:
    if "/" in file:
        return file.rpartition("/")[0]
    if ".mps" in file or ".lp" in file:
        return "LP and MPS"
    return "QUBO" if ".qubo" in file else "CATS" if problem.A is None else "Gset"


def matches(name: str, patterns: list[str]) -> bool:
    return any(fnmatch(name, pattern) for pattern in patterns)
