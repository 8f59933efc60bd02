"""Free MPS."""

import math
import re
from collections.abc import Iterator

from lef._io.writers.spelling import distinct, number
from lef._statement import Statement

_BLANK = re.compile(r"[\s\x00-\x1f\x7f]")
_MISREAD = re.compile(  # as a comment, a marker or a section's heading
    r"$|[$*#]|(['\"]?marker['\"]?|name|rows|columns|rhs|ranges|bounds|endata|objsense?|objname"
    r"|max|min|sos|sets|s\d|indicators|q(uadobj|matrix|section|cmatrix)|csection|bnd|rng)$",
    re.IGNORECASE,
)


def legal(name: str) -> str:
    name = _BLANK.sub("_", name)
    return "_" + name if _MISREAD.match(name) else name


def lines(model: Statement) -> Iterator[str]:
    problem, names = model.problem, model.names
    *row_names, objective = distinct([*model.row_names, "obj"], legal)
    rows = [_row(*sides) for sides in zip(model.lower.tolist(), model.upper.tolist(), strict=True)]
    named = list(zip(row_names, rows, strict=True))
    yield "NAME model"
    if problem.sense == "max":
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {objective}", *(f" {row[0]}  {name}" for name, row in named))
    yield from _columns(model, objective)
    yield "RHS"
    if problem.offset:
        yield _record("", "RHS", objective, -problem.offset)
    yield from (_record("", "RHS", name, side) for name, (_, side, _) in named if side)
    if ranges := [_record("", "RNG", name, span) for name, (_, _, span) in named if span]:
        yield from ("RANGES", *ranges)
    yield from _bounds(model)
    if model.logic.sets:
        yield "SOS"
    set_names = distinct([each.name for each in model.logic.sets], legal)
    for name, (_, width, members) in zip(set_names, model.logic.sets, strict=True):
        yield f" S{width} {name}"
        yield from (f"    {names[j]:<9} {weight}" for weight, j in enumerate(members, 1))
    if (pairs := model.pairs).nnz:
        yield "QUADOBJ"
    for i, j, value in zip(pairs.row.tolist(), pairs.col.tolist(), pairs.data, strict=True):
        yield _record("", names[i], names[j], value)
    if model.logic.indicators:
        yield "INDICATORS"
    for row, binary, value in model.logic.indicators:
        yield _record("IF", row_names[row], names[binary], value)
    yield "ENDATA"


def _record(kind: str, first: str, second: str, value: float | None = None) -> str:
    """In the columns of fixed MPS where the names allow it, since SCIP tries those first."""
    return f" {kind:<2} {first:<9} {second:<9} {'' if value is None else number(value)}".rstrip()


def _row(lower: float, upper: float) -> tuple[str, float, float]:
    """Its kind, right-hand side and range."""
    if lower > upper:  # a range cannot express crossed sides, so write an infeasible row
        return "G", math.inf, 0
    if lower == upper:
        return "E", lower, 0
    if math.isinf(lower) or math.isinf(upper):
        return ("L", upper, 0) if math.isinf(lower) else ("G", lower, 0)
    span = upper - lower
    return ("G", lower, span) if lower + span == upper else ("L", upper, span)


def _columns(model: Statement, objective: str) -> Iterator[str]:
    columns, costs = model.rows.tocsc(), model.problem.b.tolist()
    starts, is_marked = columns.indptr.tolist(), False
    yield "COLUMNS"
    for j, is_integer in enumerate([*model.domains.integer.tolist(), False]):
        if is_integer != is_marked:
            is_marked, marker = is_integer, "INTORG" if is_integer else "INTEND"
            yield f"    MARKER    'MARKER'                 '{marker}'"
        if j == len(costs):
            return
        name, own = model.names[j], slice(starts[j], starts[j + 1])
        if costs[j] or own.start == own.stop:
            yield _record("", name, objective, costs[j])
        for i, value in zip(columns.indices[own].tolist(), columns.data[own].tolist(), strict=True):
            yield _record("", name, model.row_names[i], value)


def _bounds(model: Statement) -> Iterator[str]:
    """The BOUNDS section. Integers get both bounds, since readers' defaults differ."""
    limits = (limit.tolist() for limit in model.domains.limits)
    yield "BOUNDS"
    for name, kind, low, high in zip(model.names, model.domains.kinds, *limits, strict=True):
        if (kind, low, high) == (1, 0, 1):
            yield _record("BV", "BND", name)
        elif kind < 2 and low == high:
            yield _record("FX", "BND", name, low)
        elif (low, high) == (-math.inf, math.inf):
            yield _record("FR", "BND", name)
        else:
            if low == -math.inf:
                yield _record("MI", "BND", name)
            elif low or kind or high < 0:
                yield _record("LO", "BND", name, low)
            if kind >= 2:
                yield _record("SC" if kind == 2 else "SI", "BND", name, high)
            elif high < math.inf:
                yield _record("UP", "BND", name, high)
            elif kind:
                yield _record("PL", "BND", name)
