"""The formats that are a header and a list: Gset graphs, qbsolv QUBOs and CATS auctions."""

import math
import warnings

import numpy as np
from scipy import sparse

from lef._io.readers.fields import (
    Fault,
    coefficient,
    declared,
    index,
    quoted,
    records,
    require_count,
    whole,
)
from lef._io.readers.model import Entries
from lef._problem import Problem


def parse_gset(text: str) -> Problem:
    """Max-cut: an edge is cut by xᵢ + xⱼ - 2xᵢxⱼ. Without a third column, weights are 1."""
    rest = records(text)
    at, header = next(rest)
    if len(header) != 2:
        raise Fault(at, "expected the header 'nodes edges'")
    nodes = range(1, declared(header[0], at, "nodes") + 1)
    expected = declared(header[1], at, "edges", math.inf)
    edges, width, loops = Entries(), 0, 0
    for at, fields in rest:
        width = width or len(fields)
        if len(fields) != width or width not in (2, 3):
            raise Fault(at, "expected an edge 'i j weight'")
        i, j = index(fields[0], at, nodes, "node"), index(fields[1], at, nodes, "node")
        weight = coefficient(fields[2], at) if width == 3 else 1.0
        if i == j:
            loops += 1
        else:
            edges.add(i - 1, j - 1, weight)
    require_count(len(edges) + loops, expected, at, "edges")
    if loops:  # QUBOs are sometimes stored in this layout too, and then have a diagonal
        warnings.warn(
            f"read as a max-cut graph, in which {loops} edges from a node to itself count for "
            "nothing; a QUBO needs the header 'p qubo 0 n diagonals couplers'",
            stacklevel=3,
        )
    weights = edges.matrix(len(nodes), len(nodes))
    weights = weights + weights.T
    return Problem(weights.sum(axis=1), -weights, sense="max", names=_names(nodes))


def parse_qubo(text: str) -> Problem:
    """Σ q·xᵢxⱼ over the entries, each counted once in whichever triangle it lies."""
    rest = records(text)
    at, header = next(rest)
    if len(header) != 6 or [word.lower() for word in header[:2]] != ["p", "qubo"]:
        raise Fault(at, "expected the header 'p qubo 0 n diagonals couplers'")
    variables = range(declared(header[3], at, "variables"))
    expected = sum(declared(field, at, "entries", math.inf) for field in header[4:])
    entries = Entries()
    for at, fields in rest:
        if len(fields) != 3:
            raise Fault(at, "expected an entry 'i j value'")
        i, j = (index(field, at, variables, "variable") for field in fields[:2])
        entries.add(min(i, j), max(i, j), coefficient(fields[2], at))
    require_count(len(entries), expected, at, "entries")
    matrix = entries.matrix(len(variables), len(variables))
    return Problem(matrix.diagonal(), sparse.triu(matrix, 1), names=_names(variables))


def parse_cats(text: str) -> Problem:
    """A variable per bid and a row per good, dummy goods included."""
    counts: dict[str, int] = {}
    prices: dict[int, float] = {}
    wanted, at = Entries(), 0
    for at, fields in records(text):
        word = fields[0].lower()
        if word in ("goods", "bids", "dummy") and word not in counts and not prices:
            if len(fields) != 2:
                raise Fault(at, f"expected '{word}' and a number")
            counts[word] = declared(fields[1], at, "dummy goods" if word == "dummy" else word)
            continue
        if "goods" not in counts or "bids" not in counts:
            raise Fault(at, "expected the lines 'goods N' and 'bids N' before the first bid")
        if fields[-1] != "#" or len(fields) < 3:
            raise Fault(at, "expected a bid 'id price good... #'")
        if (bid := whole(fields[0], at)) in prices:
            raise Fault(at, f"bid {quoted(fields[0])} comes twice")
        goods = range(counts["goods"] + counts.get("dummy", 0))
        for good in {index(field, at, goods, "good") for field in fields[2:-1]}:
            wanted.add(good, len(prices), 1.0)
        prices[bid] = coefficient(fields[1], at)
    if "goods" not in counts or "bids" not in counts:
        raise Fault(at, "the file is cut short: it lacks the line 'goods N' or 'bids N'")
    require_count(len(prices), counts["bids"], at, "bids")
    rows = wanted.matrix(counts["goods"] + counts.get("dummy", 0), len(prices))
    return Problem(np.array([*prices.values()]), C=rows, upper=1, sense="max", names=_names(prices))


def _names(numbers: range | dict[int, float]) -> list[str]:
    return [f"x{number}" for number in numbers]
