"""The DIMACS formats: graphs, and clauses with or without weights."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lef._arrays import Owned
from lef._io.memory import require_memory
from lef._io.readers.fields import (
    EXACT,
    MAX_DECLARED,
    Fault,
    coefficient,
    declared,
    pieces,
    records,
    require_count,
)
from lef._io.readers.lists import numbered
from lef._io.readers.polynomial import Polynomials
from lef._io.readers.table import Column, Table
from lef._problem import Problem

_MOST_FOR_A_CLIQUE = 10_000  # nodes; every pair that is no edge becomes a row
_BYTES_A_CONFLICT = 400  # to read and to solve
_CLAUSE_END = re.compile(r"\n[-+\dhH][^\n]*\s0[^\S\n]*+(?=\n)")


def parse_independent_set(text: str) -> Problem:
    return _packing(*_graph(text))


def parse_clique(text: str) -> Problem:
    weights, edges = _graph(text)
    if weights.size > _MOST_FOR_A_CLIQUE:
        raise Fault(0, f"cliques are sought among at most {_MOST_FOR_A_CLIQUE:,} nodes")
    n, conflicts = weights.size, weights.size * (weights.size - 1) // 2 - edges.nnz
    require_memory(_BYTES_A_CONFLICT * conflicts, f"a clique problem with {conflicts:,} rows")
    apart = np.triu(np.ones((n, n), bool), 1)
    apart[edges.row, edges.col] = False
    return _packing(weights, sparse.coo_array(apart))


def _packing(weights: np.ndarray, conflicts: sparse.coo_array) -> Problem:
    ends = np.stack([conflicts.row, conflicts.col], axis=1).ravel()
    starts = np.arange(0, ends.size + 1, 2, dtype=ends.dtype)
    rows = sparse.csr_array((np.ones(ends.size), ends, starts), (conflicts.nnz, weights.size))
    names = numbered(range(1, weights.size + 1))
    return Problem(weights, C=Owned(rows), upper=1, sense="max", names=names)


def _graph(text: str) -> tuple[np.ndarray, sparse.coo_array]:
    """The nodes' weights, and each edge once in the upper triangle."""
    table = Table.records(text)
    at, header = table.line(0)
    if len(header) != 4 or header[0].lower() != "p":
        raise Fault(at, "expected the header 'p edge nodes edges'")
    nodes, lines = range(1, declared(header[2], at, "nodes") + 1), table[1:]
    kinds = lines.column(0).keywords(["E", "N", "V"])
    expected = "expected an edge 'e i j' or a weight 'n i w'"
    lines.require(
        (kinds >= 0) & ((lines.count == 3) | ((kinds == 0) & (lines.count == 4))), expected
    )
    i, j = (lines[kinds == 0].column(field).indices(nodes, "node") for field in (1, 2))
    count = declared(header[3], at, "edges", math.inf)
    pairs = np.minimum(i, j)[i != j].astype(np.int32), np.maximum(i, j)[i != j].astype(np.int32)
    edges = sparse.csr_array((np.ones(pairs[0].size, bool), pairs), (len(nodes),) * 2).tocoo()
    if not (i.size == 2 * count == 2 * edges.nnz):  # some files list each edge both ways
        require_count(i.size, count, int(table.at[-1]), "edges")
    weights, given = np.ones(len(nodes)), lines[kinds > 0]
    weights[given.column(1).indices(nodes, "node")] = given.column(2).numbers()
    return weights, edges


def parse_clauses(text: str) -> Polynomials:
    """The least weight of broken soft clauses, with every hard one met. CNF's are all hard."""
    stop = len(text) if (ending := text.find("\n%\n0")) < 0 else ending  # SATLIB's end marker
    at, words = next(records(text))
    header, start = _Header(), at
    if words[0].lower() == "p":
        header, start = _header([word.lower() for word in words], at), text.find("\n", at)
        start = stop if start < 0 else start
    model, found, highest, total = Polynomials([]), 0, 0, 0.0
    for span in pieces(text, start, stop, _CLAUSE_END):
        table = Table.records(text, *span)
        weights, hard, clause, literals = _clauses(table, header)
        at, found = int(table.at.max(initial=at)), found + hard.size
        highest, total = max(highest, abs(literals).max(initial=0)), total + weights[~hard].sum()
        if total >= EXACT:
            raise Fault(at, "the soft clauses' weights add up to 2^53 or more, which is not exact")
        of_hard, rows = hard[clause], len(model.lower) + hard.cumsum() - 1
        model.linear.extend(rows[clause[of_hard]], literals[of_hard], 1.0)
        model.add_lower_sides(np.ones(hard.sum()))
        model.add_costs(
            weights[~hard], ((~hard).cumsum() - 1)[clause[~of_hard]], -literals[~of_hard]
        )
    if header.clauses is not None:
        require_count(found, header.clauses, at, "clauses")
    model.names = numbered(range(1, (header.variables or highest) + 1))
    model.quadratic = not model.lower  # with hard clauses, the search does better on a linear model
    return model


class _Header(NamedTuple):
    weighted: bool = True
    variables: int | None = None
    clauses: int | None = None
    top: str = "inf"  # the weight of a hard clause, as written


def _header(words: list[str], at: int) -> _Header:
    weighted = words[1:2] == ["wcnf"]
    if words[1:2] not in (["cnf"], ["wcnf"]) or not 4 <= len(words) <= 4 + weighted:
        raise Fault(at, "expected the header 'p wcnf variables clauses [top]' or 'p cnf …'")
    for top in words[4:]:
        coefficient(top, at)
    counts = declared(words[2], at, "variables"), declared(words[3], at, "clauses", math.inf)
    return _Header(weighted, *counts, *words[4:])


def _clauses(table: Table, header: _Header) -> tuple[np.ndarray, ...]:
    """Each clause's weight and whether it is hard; then each literal's clause, and the literals."""
    fields, weighted = table.spread()[0].column(0), header.weighted
    marked = fields.looked_up({"h": 0, "H": 0}) == 0
    values = Column(["1" if w in "hH" else w for w in fields.words], fields.at).numbers()
    ends = values == 0
    if weighted:  # a line is a clause, and its weight may be zero
        ends[np.cumsum(table.count) - table.count] = False
    if ends.size and not ends[-1]:
        raise Fault(int(table.at[-1]), "the file is cut short: the last clause has no closing 0")
    opens, clause = np.append(True, ends[:-1])[: ends.size], np.cumsum(ends) - ends
    if weighted:
        one_a_line = np.append(True, np.diff(fields.at) > 0)[: ends.size] == opens
        fields.require(one_a_line, "expected a line 'weight literal… 0', found {}")
    is_literal = ~ends & ~(opens & weighted)
    most = MAX_DECLARED if header.variables is None else header.variables
    valid = ~is_literal | ((values % 1 == 0) & (abs(values) <= most) & ~marked)
    fields.require(valid, f"the literal {{}} is out of range: there are at most {most:,} variables")
    fields.require(is_literal | (values >= 0), "the weight {} is negative")
    weights, top = values[opens], float(header.top.replace("d", "e"))
    hard = marked[opens] | (weights >= top) | (not weighted)
    if top >= EXACT:  # a weight just below it may be the same float
        tied, least = hard & (weights == top), _exactly(header.top)
        hard[tied] = [_exactly(fields.words[k]) >= least for k in np.flatnonzero(opens)[tied]]
    return weights, hard, clause[is_literal], values[is_literal].astype(np.int64)


def _exactly(word: str) -> Decimal:
    return Decimal(word.lower().replace("d", "e"))
