"""OPB, the format of the pseudo-Boolean competitions, with products of literals."""

import math
import re

from lef._io.readers.fields import Fault, coefficient, declared, quoted, require_count
from lef._io.readers.polynomial import OBJECTIVE, Polynomials

_COMMENT = re.compile(r"^[^\S\n]*+[*#%][^\n]*+", re.MULTILINE)
_COUNTS = re.compile(r"#variable=\s*+(\S++)\s++#constraint=\s*+(\S++)", re.IGNORECASE)
_OBJECTIVE = re.compile(r"(min|max)\s*+:", re.IGNORECASE)
_NAME = re.compile(r"[^\W\d][^\s;<>=+~*-]*+")
_WORD = re.compile(rf"[<>]?=|[+-]|[\d.]++(?:[eE][+-]?\d++)?|~?{_NAME.pattern}|[^\s*]")
_NUMBERED = re.compile(r"[xX]([1-9]\d{0,6})", re.ASCII)
_OPENING = re.compile(r"((min|max) ?: ?)?([+-] ?)?\d++[ *]++~?x\d|(min|max) ?: ?;", re.IGNORECASE)
_LP_SOLVE = re.compile(r"(?im)^[^\S\n]*+(int|bin|sec|free)\s|/\*|:|[+-] |; *+\n? *+[a-z]")


def is_opb(text: str, first_line: str) -> bool:
    """By its header, or else as statements that lack lp_solve's labels and loose terms."""
    if _COUNTS.search(text, 0, 1000):
        return True
    if not (_OPENING.match(first_line) and ";" in text):
        return False
    return not _LP_SOLVE.search(";" + _COMMENT.sub("", text).partition(";")[2])


def parse(text: str) -> Polynomials:
    """x1, x2, … keep their numbers' order, and other names that of their first appearance."""
    header, variables, rows = _COUNTS.search(text, 0, 1000), 0, None
    if header:
        variables = declared(header[1], header.start(), "variables")
        rows = declared(header[2], header.start(), "constraints", math.inf)
    text = _COMMENT.sub(lambda comment: " " * len(comment[0]), text)
    numbers = _numbers(text, variables)
    model, at = Polynomials(list(numbers)), 0
    numbers |= {f"~{name}": -number for name, number in numbers.items()}
    *statements, rest = text.split(";")
    for place, statement in enumerate(statements):
        start = at + len(statement) - len(statement.lstrip())
        at += len(statement) + 1
        if place == 0 and (opening := _OBJECTIVE.match(text, start)):
            model.sense = opening[1].lower()
            _add_sum(model, OBJECTIVE, _WORD.findall(text, opening.end(), at - 1), numbers, start)
        else:
            _add_row(model, _WORD.findall(statement), numbers, start)
    if rest.strip():
        raise Fault(len(text.rstrip()), "the file is cut short: the last statement has no ';'")
    if rows is not None:
        require_count(len(model.lower), rows, len(text.rstrip()), "constraints")
    return model


def _numbers(text: str, variables: int) -> dict[str, int]:
    if soft := re.search(r"^[^\S\n]*+soft\s*+:", text[:10_000], re.MULTILINE | re.IGNORECASE):
        raise Fault(soft.end(), "soft constraints (WBO) are not supported")
    words = dict.fromkeys(_WORD.findall(_OBJECTIVE.sub(" ", text, count=1)))
    names = list(dict.fromkeys(w.lstrip("~") for w in words if _NAME.fullmatch(w.lstrip("~"))))
    numbered = [_NUMBERED.fullmatch(name) for name in names]
    if all(numbered) and len({name[0] for name in names}) < 2:
        last = max([variables, *(int(match[1]) for match in numbered if match)])
        names = [f"{names[0][0] if names else 'x'}{k}" for k in range(1, last + 1)]
    return {name: number for number, name in enumerate(names, 1)}


def _add_row(model: Polynomials, words: list[str], numbers: dict[str, int], at: int) -> None:
    split = len(words) - 2 - (words[-2:-1] in (["+"], ["-"]))
    if split < 0 or words[split] not in (">=", "<=", "="):
        raise Fault(at, "expected a constraint that ends in >=, <= or = and a number")
    side = coefficient("".join(words[split + 1 :]), at)
    _add_sum(model, len(model.lower), words[:split], numbers, at)
    model.lower.append(-math.inf if words[split] == "<=" else side)
    model.upper.append(math.inf if words[split] == ">=" else side)


def _add_sum(
    model: Polynomials, row: int, words: list[str], numbers: dict[str, int], at: int
) -> None:
    """Terms are a sign, a number and literals. Any may be missing, but not the last two both."""
    sign, number, literals = 1.0, None, []
    for word in [*words, "+"]:
        if (literal := numbers.get(word)) is not None:
            literals.append(literal)
            continue
        if word not in "+-" and (word[0] not in "0123456789." or (number and not literals)):
            raise Fault(at, f"expected a term such as '+2 x1', found {quoted(word)}")
        if literals or number:
            model.add(row, sign * (coefficient(number, at) if number else 1.0), literals)
            sign, number, literals = 1.0, None, []
        if word == "-":
            sign = -sign
        elif word != "+":
            number = word
