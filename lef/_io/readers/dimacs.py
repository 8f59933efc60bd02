"""The DIMACS formats: graphs, and clauses with or without weights."""

import math

import numpy as np
from scipy import sparse

from lef._io.readers.fields import MAX_DECLARED, Fault, coefficient, declared, require_count
from lef._io.readers.lists import numbered
from lef._io.readers.polynomial import OBJECTIVE, Polynomials
from lef._io.readers.table import Column, Table
from lef._problem import Problem

_MOST_FOR_A_CLIQUE = 10_000  # nodes; every pair that is no edge becomes a row


def parse_independent_set(text: str) -> Problem:
    return _packing(*_graph(text))


def parse_clique(text: str) -> Problem:
    weights, edges = _graph(text)
    if weights.size > _MOST_FOR_A_CLIQUE:
        raise Fault(0, f"cliques are sought among at most {_MOST_FOR_A_CLIQUE:,} nodes")
    return _packing(weights, sparse.coo_array(np.triu(~edges.toarray(), 1)))


def _packing(weights: np.ndarray, conflicts: sparse.coo_array) -> Problem:
    ends = np.stack([conflicts.row, conflicts.col], axis=1).ravel()
    starts = np.arange(0, ends.size + 1, 2, dtype=ends.dtype)
    rows = sparse.csr_array((np.ones(ends.size), ends, starts), (conflicts.nnz, weights.size))
    return Problem(
        weights, C=rows, upper=1, sense="max", names=numbered(range(1, weights.size + 1))
    )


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
    table = Table.records(text.partition("\n%\n0")[0])  # SATLIB's ending
    at, header = table.line(0)
    header = [word.lower() for word in header]
    weighted, top, variables, expected = True, math.inf, None, None
    if header[0] == "p":
        weighted = header[1:2] == ["wcnf"]
        if header[1:2] not in (["cnf"], ["wcnf"]) or not 4 <= len(header) <= 4 + weighted:
            raise Fault(at, "expected the header 'p wcnf variables clauses [top]' or 'p cnf …'")
        variables = declared(header[2], at, "variables")
        expected = declared(header[3], at, "clauses", math.inf)
        top, table = coefficient(header[4], at) if header[4:] else top, table[1:]
    fields = table.spread()[0].column(0)
    marked = fields.looked_up({"h": 0, "H": 0}) == 0
    values = Column(["1" if w in "hH" else w for w in fields.words], fields.at).numbers()
    ends = values == 0
    if weighted:  # a line is a clause, and its weight may be zero
        ends[np.cumsum(table.count) - table.count] = False
    if ends.size and not ends[-1]:
        raise Fault(int(table.at[-1]), "the file is cut short: the last clause has no closing 0")
    opens, clause = np.append(True, ends[:-1])[: ends.size], np.cumsum(ends) - ends
    if expected is not None:
        require_count(int(ends.sum()), expected, int(fields.at.max(initial=at)), "clauses")
    if weighted:
        one_a_line = np.append(True, np.diff(fields.at) > 0)[: ends.size] == opens
        fields.require(one_a_line, "expected a line 'weight literal… 0', found {}")
    is_literal = ~ends & ~(opens & weighted)
    most = MAX_DECLARED if variables is None else variables
    valid = ~is_literal | ((values % 1 == 0) & (abs(values) <= most) & ~marked)
    fields.require(valid, f"the literal {{}} is out of range: there are at most {most:,} variables")
    fields.require(is_literal | (values >= 0), "the weight {} is negative")
    weights = values[opens]
    hard = marked[opens] | (weights >= top) | (not weighted)
    literals, clause = values[is_literal].astype(np.int64), clause[is_literal]

    names = numbered(range(1, (variables or abs(literals).max(initial=0)) + 1))
    model = Polynomials(names, quadratic=not hard.any())  # with rows, clauses are searched better
    model.lower, model.upper = [1.0] * hard.sum(), [math.inf] * hard.sum()
    of_hard = hard[clause]
    model.linear.extend(
        (hard.cumsum() - 1)[clause[of_hard]], literals[of_hard], np.ones(of_hard.sum())
    )
    starts, broken = (
        np.searchsorted(clause, np.arange(hard.size + 1)).tolist(),
        (-literals).tolist(),
    )
    for k in np.flatnonzero(~hard).tolist():
        model.add(OBJECTIVE, weights[k], broken[starts[k] : starts[k + 1]])
    return model
