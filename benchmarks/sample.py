"""A quick sample of every family of models, in a form that any release can take."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import skimage.data

import lef
from benchmarks.models import complement
from lef._families.mixed.commitment import unit_commitment
from lef._families.mixed.generators import facility_location, network_design
from lef._families.packing.generators import independent_set
from lef._families.quadratic.generators import max_cut, qubo, sparse_qubo
from lef._families.rows.generators import (
    covering,
    knapsack,
    partitioning,
    random_cover,
    sparse_covering,
)

Recipe = tuple[str, dict[str, Any]]  # the name of a function of `lef`, and its keywords

_SECONDS = 2.0  # the time limit of a timed case
GENERATED: dict[str, Callable[[], lef.Problem]] = {
    "auction": partial(lef.auction, 4000, 800),
    "independent set": partial(independent_set, 50_000),
    "set cover": partial(sparse_covering, 50_000, 5000),
    "set cover, costs by size": partial(sparse_covering, 50_000, 5000, flat=True),
    "vertex cover": partial(random_cover, 100_000, 300_000, 2),
    "vertex cover's complement": lambda: complement(random_cover(100_000, 300_000, 2)),
    "sparse QUBO": partial(sparse_qubo, 100_000),
    "max-cut": partial(max_cut, 5000, signed=True),
    "partitioning": partial(partitioning, 5000, 250),
    "facility location": partial(facility_location, 400),
    "network design": partial(network_design, 4000),
    "unit commitment": partial(unit_commitment, 50),
}
_ONE_PASS: dict[str, Callable[[], lef.Problem]] = {
    "small auction": partial(lef.auction, 500, 100),
    "auction": GENERATED["auction"],
    "crowded auction": partial(lef.auction, 20_000, 200),
    "independent set": partial(independent_set, 10_000),
    "set cover": partial(covering, 2000, 400),
    "knapsack": partial(knapsack, 250, 10),
    "dense QUBO": partial(qubo, 1000),
    "sparse QUBO": partial(sparse_qubo, 20_000),
    "facility location": partial(facility_location, 100),
}
_PUBLIC = (  # all of the tuning half
    "miplib/eilA101-2.mps.gz",
    "miplib/neos-957323.mps.gz",
    "miplib/rmine11.mps.gz",
    "miplib_easy/air04.mps.gz",
    "mixed/mzzv11.mps.gz",
    "mixed/neos-4338804-snowy.mps.gz",
    "mixed/ran14x18-disj-8.mps.gz",
    "quadratic/QPLIB_3307.lp.gz",
    "quadratic/QPLIB_3865.lp.gz",
    "independent_set/frb56-25-1.mis.gz",
    "max_cut/G59.txt.gz",
    "covering/rail516.lp.gz",
    "covering/scpcyc09.lp.gz",
    "assignment/gap_d10200.lp.gz",
    "knapsack/mknapcb_30.500-00.lp.gz",
    "opb/data8_3.opb.gz",
    "wcnf/clq1-cv260c1040l2g1.wcnf.gz",
    "uai/grid80x80.f15.uai.gz",
)


@dataclass(frozen=True)
class Case:
    name: str
    time_limit: float | None
    recipe: Callable[[], Recipe]


def cases(data: Path | None) -> Iterator[Case]:
    """`data` is the folder of hard public models, with its `best.csv`."""
    photo = skimage.data.astronaut()
    yield Case("image, one pass", None, lambda: ("segmentation", {"image": photo}))
    yield Case("labels, one pass", None, lambda: ("segmentation", {"image": photo, "labels": 4}))
    for name, make in _ONE_PASS.items():
        yield Case(f"{name}, one pass", None, partial(_as_arrays, make))
    for name, make in GENERATED.items():
        yield Case(name, _SECONDS, partial(_as_arrays, make))
    if data is not None:
        listing = csv.DictReader((data / "best.csv").read_text("utf-8-sig").splitlines())
        senses = {row["file"]: row["sense"] for row in listing}
        for file in filter(senses.__contains__, _PUBLIC):
            read = partial(lef.read, data / file, senses[file])
            yield Case(file, _SECONDS, partial(_as_arrays, read))


def _as_arrays(make: Callable[[], lef.Problem]) -> Recipe:
    problem = make()._program
    keywords = {name: getattr(problem, name) for name in ("b", "A", "sense", "offset")}
    if problem.lower.size:
        keywords |= {"C": problem.C, "lower": problem.lower, "upper": problem.upper}
    if problem._domains is not None:
        keywords |= {"integrality": problem.integrality, "bounds": problem.bounds}
    return "Problem", keywords
