"""The CPLEX LP format."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from lef._io.writers.spelling import distinct, number
from lef._statement import Statement

_WIDTH = 100  # characters, after which a line is broken
_BRACKETS = str.maketrans("[]", "()")
_ILLEGAL = re.compile(r"[^\w!#$%&(),.?@{}|~\udc80-\udcff]")
_MISREAD = re.compile(  # as a number, a comment or a keyword
    r"$|[\d.#%]|e(\d|$)|inf|nan|(min|max)(imi[sz]e|imum)?$|(subject|such|st\.?|s\.t\.|bounds?"
    r"|free|bin|binary|binaries|gen|generals?|int|integers?|semis?|sos[12]?|s[12]|end|lazy|user"
    r"|genconstrs?|pwlobj)$",
    re.IGNORECASE,
)


def legal(name: str) -> str:
    name = _ILLEGAL.sub("_", name.translate(_BRACKETS))
    return "_" + name if _MISREAD.match(name) else name


def lines(model: Statement) -> Iterator[str]:
    names, domains, rows = model.names, model.domains, list(_comparisons(model))
    *labels, objective = distinct([*(label for label, _, _ in rows), "obj"], legal)
    yield "Maximize" if model.problem.sense == "max" else "Minimize"
    yield from _wrapped([f"{objective}:", *_objective(model)])
    yield "Subject To"
    conditions = {row: f"{names[z]} = {value} ->" for row, z, value in model.logic.indicators}
    matrix, starts = model.rows, model.rows.indptr.tolist()
    for label, (_, row, comparison) in zip(labels, rows, strict=True):
        own = slice(starts[row], starts[row + 1])
        entries = zip(matrix.data[own].tolist(), matrix.indices[own].tolist(), strict=True)
        terms = [_term(value, names[j]) for value, j in entries] or [_term(0, names[0])]
        head = f"{label}: {conditions.get(row, '')}".rstrip()
        yield from _wrapped([head, *terms, comparison])
    binary = domains.binary & ~domains.semi
    yield "Bounds"
    for j in np.flatnonzero(~binary).tolist():
        low, high = (float(limit[j]) for limit in domains.limits)
        if (low, high) != (0, math.inf):
            yield f" {_bound(low)} <= {names[j]} <= {_bound(high)}"
    kinds = {
        "Binary": binary,
        "General": domains.integer & ~binary,
        "Semi-continuous": domains.semi,
    }
    for heading, members in kinds.items():
        if members.any():
            yield from (heading, *_wrapped(names[j] for j in np.flatnonzero(members)))
    if model.logic.sets:
        yield "SOS"
    set_names = distinct([each.name for each in model.logic.sets], legal)
    for name, (_, width, ordered) in zip(set_names, model.logic.sets, strict=True):
        weighted = (f"{names[j]}:{weight}" for weight, j in enumerate(ordered, 1))
        yield from _wrapped([f"{name}: S{width}::", *weighted])
    yield "End"


def _comparisons(model: Statement) -> Iterator[tuple[str, int, str]]:
    """Each line's label, row and ending."""
    for row, name in enumerate(model.row_names):
        lower, upper = float(model.lower[row]), float(model.upper[row])
        if lower == upper:
            yield name, row, f"= {number(lower)}"
        elif lower == -math.inf:
            yield name, row, f"<= {number(upper)}"
        elif upper == math.inf:
            yield name, row, f">= {number(lower)}"
        else:
            yield f"{name}_lower", row, f">= {number(lower)}"
            yield f"{name}_upper", row, f"<= {number(upper)}"


def _objective(model: Statement) -> Iterator[str]:
    """It lists every variable, so that readers keep their order."""
    problem, names, pairs = model.problem, model.names, model.pairs
    yield from map(_term, problem.b.tolist(), names)
    if pairs.nnz:
        yield "+ ["
        for i, j, value in zip(pairs.row.tolist(), pairs.col.tolist(), pairs.data, strict=True):
            product = f"{names[i]}^2" if i == j else f"{names[i]} * {names[j]}"
            yield _term(value if i == j else 2 * value, product)
        yield "] / 2"
    if problem.offset:  # SCIP accepts the constant only at the end
        yield _term(problem.offset, "").rstrip()


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'}{number(abs(value))} {name}"


def _bound(value: float) -> str:
    return f"{value:+}" if math.isinf(value) else number(value)


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _WIDTH:
            yield line
            line = " "
        line += " " + word
    yield line
