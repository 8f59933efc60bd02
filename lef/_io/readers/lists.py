"""The formats that are lists of numbers: max-cut graphs, QUBOs, Ising models and CATS auctions."""

import math
import re
import warnings
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from lef._encoded import EncodedProblem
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
from lef._io.readers.table import Table, is_first
from lef._problem import Problem

_OFFSET = re.compile(r"^[^\S\n]*+#\s*+ObjectiveOffset[ \t:=]++(\S++)", re.MULTILINE | re.IGNORECASE)


def parse_gset(text: str) -> Problem:
    """Max-cut: an edge is cut by xᵢ + xⱼ - 2xᵢxⱼ. Without a third column, weights are 1."""
    table = Table.records(text)
    at, header = table.line(0)
    if len(header) != 2:
        raise Fault(at, "the header is missing: expected the line 'nodes edges'")
    edges, count = table[1:], declared(header[1], at, "edges", math.inf)
    width = edges.count.max(initial=2)
    edges.require((edges.count == edges.count[:1]) & (width <= 3), "expected an edge 'i j weight'")
    edges.require(edges.count > 1, "expected an edge 'i j weight'")
    if width == 2 and count != len(edges):
        found = f"it would declare {count} edges, but there are {len(edges)}"
        raise Fault(at, f"the header is missing, or the file is cut short: {found}")
    nodes, i, j = _ends(edges, declared(header[0], at, "nodes"), "node")
    values = edges.column(2).numbers() if width == 3 else np.ones(len(edges))
    require_count(len(edges), count, int(table.at[-1]), "edges")
    if loops := np.count_nonzero(i == j):
        remark = f"{loops} edges from a node to itself count for nothing in a cut"
        warnings.warn(remark, stacklevel=3)
    weights = sparse.csr_array((values * (i != j), (i, j)), shape=(len(nodes),) * 2)
    weights = weights + weights.T
    return Problem(weights.sum(axis=1), -weights, sense="max", names=numbered(nodes))


def may_be_a_qubo(text: str) -> bool:
    """Whether a list under a header has a diagonal or a constant, which a graph has not."""
    entries = Table.records(text)[1:]
    entries = entries[entries.count == 3]
    return bool(
        _OFFSET.search(text) or (entries.column(0).whole() == entries.column(1).whole()).any()
    )


def parse_qubo(text: str) -> Problem:
    """Σ q·xᵢxⱼ over the entries, each counted once in whichever triangle it lies."""
    names, diagonal, pairs, offset = _entries(text)
    return Problem(diagonal, pairs, offset=offset, names=names)


def parse_mirrored_qubo(text: str) -> Problem:
    """xᵀQx for a symmetric Q of which one triangle is listed, as in .qs and OR-Library files."""
    names, diagonal, pairs, offset = _entries(text, one_triangle=True)
    return Problem(diagonal, 2 * pairs, offset=offset, names=names)


def parse_ising(text: str) -> Problem:
    """Σ hᵢsᵢ + Σ Jᵢⱼsᵢsⱼ, with the fields on the diagonal and spins s = 2x - 1."""
    names, h, J, offset = _entries(text)
    b = 2 * (h - J.sum(axis=0) - J.sum(axis=1))
    program = Problem(b, 4 * J, offset=offset - h.sum() + J.sum())
    return EncodedProblem(program, names, _as_bits, _as_spins)


def _as_bits(spins: np.ndarray) -> np.ndarray:
    return spins > 0


def _as_spins(bits: np.ndarray) -> np.ndarray:
    return 2 * bits.astype(np.int8) - 1


def _entries(
    text: str, one_triangle: bool = False
) -> tuple[list[str], np.ndarray, sparse.csr_array, float]:
    """The names, diagonal, upper triangle and constant of a list of matrix entries.

    The header is qbsolv's, or 'variables entries', or absent as in dimod's files.
    """
    table = Table.records(text)
    at, header = table.line(0)
    entries = table if len(header) == 3 else table[1:]
    entries.require(entries.count == 3, "expected an entry 'i j value'")
    variables: Iterable[int]
    if len(header) == 3:
        ends = np.array([entries.column(field).whole() for field in (0, 1)])
        labels, places = np.unique(ends, return_inverse=True)
        variables, (i, j), count = labels.tolist(), places.reshape(2, -1), len(entries)
    elif len(header) == 2:
        variables, i, j = _ends(entries, declared(header[0], at, "variables"), "variable")
        count = declared(header[1], at, "entries", math.inf)
    elif len(header) == 6 and [word.lower() for word in header[:2]] == ["p", "qubo"]:
        variables = range(declared(header[3], at, "variables"))
        i, j = (entries.column(field).indices(variables, "variable") for field in (0, 1))
        count = sum(declared(field, at, "entries", math.inf) for field in header[4:])
    else:
        raise Fault(at, "expected the header 'p qubo 0 n diagonals couplers'")
    values, names = entries.column(2).numbers(), numbered(variables)
    require_count(len(entries), count, int(table.at[-1]), "entries")
    upper = np.minimum(i, j), np.maximum(i, j)
    if one_triangle:
        once = is_first(upper[0].astype(np.int64) * len(names) + upper[1])
        entries.require(
            once, "this pair comes twice; if both triangles are listed, say --format qubo"
        )
    matrix = sparse.csr_array((values, upper), shape=(len(names),) * 2)
    given = _OFFSET.search(text, 0, at)
    offset = coefficient(given[1], given.end()) if given else 0.0
    return names, matrix.diagonal(), sparse.triu(matrix, 1, format="csr"), offset


def _ends(lines: Table, count: int, what: str) -> tuple[range, np.ndarray, np.ndarray]:
    """The index range and both index columns. Files count from 0 if 0 occurs but not `count`."""
    ends = [lines.column(field) for field in (0, 1)]
    seen = np.concatenate([column.whole() for column in ends])
    valid = range(count) if 0 in seen and count not in seen else range(1, count + 1)
    i, j = (column.indices(valid, what).astype(np.int32) for column in ends)
    return valid, i, j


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
    return Problem(
        np.array([*prices.values()]), C=rows, upper=1, sense="max", names=numbered(prices)
    )


def numbered(numbers: Iterable[int]) -> list[str]:
    return [f"x{number}" for number in numbers]
