"""The CPLEX LP format, as CPLEX, Gurobi, SCIP, HiGHS, PuLP and Pyomo write it."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from lef._domains import Domains
from lef._io.readers.fields import Fault, quoted
from lef._io.readers.lp_draft import Draft
from lef._io.readers.lp_terms import NAME, Cursor
from lef._io.readers.model import Entries, Model
from lef._logic import Indicator, OrderedSet

# A pattern that starts with a literal character is many times faster to search for.
_COMMENT = re.compile(r"\\[^\n]*+")
_FOREIGN_COMMENT = re.compile(r"\n[^\S\n]*+(?:[#%*]++(?!\S)|//|/\*)[^\n]*+")
OPENING = re.compile(r"\s*+(min|max)(?:imi[sz]e|imum)?(?![^\s:+\-\[]):?", re.IGNORECASE)
_HEADING = re.compile(
    r"""\n(?P<indent>[^\S\n]*+)(?=[beglipsu])(?:
        (?P<rows>(?:subject[^\S\n]++to|such[^\S\n]++that|s\.t\.):?|st\.?
            |lazy[^\S\n]++constraints|user[^\S\n]++cuts)
        |(?P<unsupported>general[^\S\n]++constraints?|genconstrs?|pwlobj|sos[12])
        |(?P<sets>sos)|(?P<semi>semi-continuous|semis?)
        |(?P<bounds>bounds?)|(?P<binary>binary|binaries|bin)
        |(?P<integer>generals?|gen|integers?|ints?)|(?P<end>end)
    )(?!\S)(?![^\S\n]*+(?:[:<>=*^]|free(?!\S)))""",
    re.IGNORECASE | re.VERBOSE,
)
_HEADING_IN_A_LINE = re.compile(
    r"""(?<![-+*:\[])[^\S\n](?=(?:subject\ to|such\ that|s\.t\.|st|bounds?|binary|binaries|bin
        |generals?|gen|integers?|ints?|end|sos|semi-continuous):?(?!\S))""",
    re.IGNORECASE | re.VERBOSE,
)
NO_OBJECTIVE = re.compile(
    r"\s*+(?:subject\s++to|such\s++that|s\.t\.|st)(?![^\s:]):?", re.IGNORECASE
)
_SHORT_HEADINGS = "bin", "gen", "int", "st"  # headings that could well be variables' names
_KEYWORD_ADVICE = "{} is a keyword, so rename any variable of that name"
_TERM_FOLLOWS = re.compile(r"[^\S\n]*+[+-]")
_LABEL = re.compile(r"\s*+(?:([^\s:<>=]++)\s*+)?:")
_CONDITION = re.compile(rf"\s*+({NAME})\s*+=\s*+([01])(?:\.0*+)?+\s*+->")
_SET = re.compile(r"\s*+(?:([^\s:]++)\s*+:(?!:)\s*+)?[sS](\d)\s*+::")
_COLON = re.compile(r"\s*+:")
_NAME = re.compile(rf"\s*+({NAME})")
_FREE = re.compile(r"[^\S\n]++free(?!\S)", re.IGNORECASE)
_LINE_END = re.compile(r"[^\S\n]*+(?:\n|\Z)")
_TWO_LINES = re.compile(r"\S[^\S\n]*+\n\s*+\S")
_SIGN = re.compile(r"\s*+[+-]")
_TAIL = 10_000  # characters at the end, in which lp_solve's last semicolon is sought
# Where a long section may be cut.
_ROW_END = re.compile(r"=[^\S\n]*+[+-]?[^\S\n]*+[\d.][\w.+-]*+[^\S\n]*+\n(?!\s*+(?:->|<-))")
_BOUND_END = re.compile(r"(?:[<>=][^\S\n]*+[+-]?(?:[\d.]|inf)\S*+|\sfree)[^\S\n]*+\n(?!\s*+[<>=])")
_NEWLINE = re.compile(r"\n")
_FLIPPED = {"<": ">", ">": "<", "=": "="}


def without_comments(text: str) -> str:
    """The text with the same line numbers, which is what `parse` takes."""
    text = _COMMENT.sub("", text)
    if first := _FOREIGN_COMMENT.match("\n" + text[: text.find("\n") + 1 or None]):
        text = text[first.end() - 1 :]
    return _FOREIGN_COMMENT.sub("\n", text)


def parse(text: str) -> Model:
    opening = OPENING.match(text) or NO_OBJECTIVE.match(text)
    if opening is None:
        raise Cursor(text, 0, len(text)).expected("Minimize or Maximize")
    if text[-_TAIL:].rstrip().endswith(";"):
        raise Fault(opening.end(), "this is lp_solve's LP dialect; export it as MPS or CPLEX LP")
    model = Draft(opening[1].lower() if opening.re is OPENING else "min", len(text))
    kind, heading = "objective" if opening.re is OPENING else "rows", opening
    model.is_one_line = _TWO_LINES.search(text) is None
    if model.is_one_line:
        text = _HEADING_IN_A_LINE.sub("\n", text)  # every position stays as it was
    for following in _headings(text, opening.end(), model):
        stop = following.start() if following else len(text)
        cursor = Cursor(text, heading.end(), stop)
        if (
            model.is_one_line
            and heading[0].strip().lower() in _SHORT_HEADINGS
            and kind != "end"
            and not cursor.more()
        ):
            raise Fault(heading.end(), _KEYWORD_ADVICE.format(quoted(heading[0].strip())))
        if kind in _READERS:
            plainly, carefully, boundary = _READERS[kind]
            for piece in [cursor] if boundary is None else cursor.pieces(boundary):
                if not plainly(model, piece):
                    while piece.more():
                        carefully(piece, model)
        elif cursor.more():
            section = f"the section {quoted(heading[0].strip())} is not supported"
            late = f"text follows End; {_KEYWORD_ADVICE.format(quoted(heading[0].strip()))}"
            raise Fault(cursor.upcoming()[0], late if kind == "end" else section)
        if following:
            kind, heading = str(following.lastgroup), following
    whole = model.model()
    if kind != "end":
        _require_all_binary(whole, len(text.rstrip()))
    return whole


def _require_all_binary(model: Model, at: int) -> None:
    """A file without End may be truncated, so accept it only if every variable is binary."""
    known = model.binary | Domains(model.lower, model.upper, model.integer).are_bits()
    if not known.all():
        name = quoted(model.names[known.argmin()])
        raise Fault(
            at, f"there is no End, and variable {name} is not binary: is the file cut short?"
        )


def _headings(text: str, start: int, model: Draft) -> Iterator[re.Match[str] | None]:
    """Each section's heading, then None. A word such as `bin` or `end` may also be a variable."""
    kind, listed = "", set[str]()
    for heading in _HEADING.finditer(text, start):
        word, found = heading[0].strip(), str(heading.lastgroup)
        in_a_list = kind in ("binary", "integer", "semi") and word not in listed
        is_last = found == "end" and not text[heading.end() :].strip()
        if word in model.variables and (heading["indent"] or in_a_list) and not is_last:
            listed |= {word} if in_a_list else set()
        elif found in ("rows", "bounds") or not _TERM_FOLLOWS.match(text, heading.end()):
            kind = found
            yield heading
    yield None


def _objective(cursor: Cursor, model: Draft) -> None:
    cursor.take(_LABEL)
    start = cursor.at
    while cursor.more():
        before = cursor.at
        if before == start or cursor.peek(_SIGN):
            for value, name in cursor.terms():
                if name is None:
                    model.offset += value
                else:
                    model.cost.add(0, model.variable(name), value)
        for value, left, right in cursor.products(first=cursor.at == start) or ():
            model.quadratic.add(model.variable(left), model.variable(right), value)
        if cursor.at == before:
            raise cursor.expected("a term" if cursor.take(_SIGN) else "a sign or Subject To")


def _row(cursor: Cursor, model: Draft) -> None:
    """`name: sum <= 1`, or `name: 0 <= sum <= 1`; the name may be left out.

    With `z = 1 ->` before the sum, it is an indicator constraint.
    """
    label = cursor.take(_LABEL)
    model.row_names.append(label and label[1])
    if condition := cursor.take(_CONDITION):
        binary = model.variable(condition[1])
        model.indicators.append(Indicator(len(model.lower), binary, int(condition[2])))
    start, limits = cursor.at, []
    value, relation = cursor.value(), cursor.relation()
    if value is not None and relation and not _only_a_number_follows(cursor):
        limits.append((_FLIPPED[relation], value))
    else:
        cursor.at = start

    row, constant = len(model.lower), 0.0
    start, before = cursor.at, -1
    while before < cursor.at and (cursor.at == start or cursor.peek(_SIGN)):
        before = cursor.at
        for value, name in cursor.terms():
            if name is None:
                constant += value
            else:
                model.constraints.add(row, model.variable(name), value)
        at = cursor.upcoming()[0]
        for value, left, right in cursor.products(first=cursor.at == start) or ():
            products, _ = model.row_products.setdefault(row, (Entries(), at))
            products.add(model.variable(left), model.variable(right), value)
    if (relation := cursor.relation()) is None:
        raise cursor.expected("a term" if cursor.take(_SIGN) else "a sign, <=, >= or =")
    if (value := cursor.value()) is None:
        raise cursor.expected("a number on the right-hand side")
    if cursor.upcoming()[1].startswith(("->", "<-")):
        raise Fault(cursor.at, "an indicator constraint must read 'z = 1 -> row' or 'z = 0 -> row'")
    if not (cursor.peek(_LINE_END) or cursor.peek(_LABEL) or model.is_one_line):
        raise cursor.expected("the constraint to end after its right-hand side")
    if limits and {limits[0][0], relation} != {"<", ">"}:
        raise Fault(cursor.at, "the two comparisons of a range must both be <= or both be >=")
    limits.append((relation, value))
    model.lower.append(next((v - constant for side, v in limits if side != "<"), -math.inf))
    model.upper.append(next((v - constant for side, v in limits if side != ">"), math.inf))


def _only_a_number_follows(cursor: Cursor) -> bool:
    ahead = Cursor(cursor.text, cursor.at, cursor.stop)
    return ahead.value() is not None and ahead.peek(_LINE_END) is not None


def _bound(cursor: Cursor, model: Draft) -> None:
    """`0 <= x <= 1`, either half of that, `x = 1` or `x free`."""
    before = cursor.value()
    relation = None if before is None else cursor.relation()
    if before is not None and relation is None:
        raise cursor.expected("<=, >= or =")
    variable = _named(cursor, model)
    if before is not None and relation:
        _limit(model, variable, _FLIPPED[relation], before)
    if relation := cursor.relation():
        if (after := cursor.value()) is None:
            raise cursor.expected("a number")
        _limit(model, variable, relation, after)
    elif cursor.take(_FREE):
        _limit(model, variable, ">", -math.inf)
        _limit(model, variable, "<", math.inf)
    elif before is None:
        raise cursor.expected("<=, >=, = or free")


def _limit(model: Draft, variable: int, relation: str, value: float) -> None:
    if relation != "<":
        model.bounds["lower"].add(0, variable, value)
    if relation != ">":
        model.bounds["upper"].add(0, variable, value)


def _named(cursor: Cursor, model: Draft) -> int:
    if (name := cursor.take(_NAME)) is None:
        raise cursor.expected("a variable's name")
    return model.variable(name[1])


def _listed(kind: str, cursor: Cursor, model: Draft) -> None:
    model.kinds[kind].append(_named(cursor, model))


def _ordered_set(cursor: Cursor, model: Draft) -> None:
    """`name: S1:: x:1 y:2`; the name may be left out."""
    if (opening := cursor.take(_SET)) is None:
        raise cursor.expected("a set such as 's: S1:: x:1 y:2'")
    members = []
    while cursor.more() and not cursor.peek(_SET):
        variable = _named(cursor, model)
        if not cursor.take(_COLON) or (weight := cursor.value()) is None:
            raise cursor.expected("a colon and the variable's weight")
        members.append((variable, weight))
    name = opening[1] or f"set{len(model.sets)}"
    model.sets.append(OrderedSet.of(name, int(opening[2]), members))


class _Section(NamedTuple):
    """A section's vectorised parser, its general fallback, and where it may be cut into pieces."""

    plainly: Callable[[Draft, Cursor], bool]
    carefully: Callable[[Cursor, Draft], None]
    boundary: re.Pattern[str] | None = None


_READERS = {
    "objective": _Section(Draft.plain_objective, _objective),
    "rows": _Section(Draft.plain_rows, _row, _ROW_END),
    "bounds": _Section(Draft.plain_bounds, _bound, _BOUND_END),
    "sets": _Section(lambda *_: False, _ordered_set),
} | {
    kind: _Section(partial(Draft.plain_list, kind=kind), partial(_listed, kind), _NEWLINE)
    for kind in ("binary", "integer", "semi")
}
