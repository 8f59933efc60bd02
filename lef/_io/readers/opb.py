"""OPB, the format of the pseudo-Boolean competitions, with products of literals."""

import math
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from lef._io.readers.fields import EXACT, Fault, coefficient, declared, quoted, require_count
from lef._io.readers.polynomial import OBJECTIVE, Polynomials

_COMMENT = re.compile(r"^[^\S\n]*+[*#%][^\n]*+", re.MULTILINE)
_COUNTS = re.compile(r"#variable=\s*+(\S++)\s++#constraint=\s*+(\S++)", re.IGNORECASE)
_HEAD = re.compile(r"(min|max|preserved?|soft)\s*+:", re.IGNORECASE)
_LABEL = re.compile(r"@(\S++)\s*+")
# A hyphen is part of a name, but for the minus in "x1-x2" and "x1-3 x2".
_NAME = r"[xX]\d++(?=-\d*+[\s*]*+~?[xX]\d)|[^\W\d](?:[^\s;<>=+~*\[]|\[[^\s\];]*+\]|\[)*+"
_WORD = re.compile(rf"[<>]?=|[+-]|[\d.]++(?:[eE][+-]?\d++)?|~?(?:{_NAME})|[^\s*]")
_IS_NAME = re.compile(r"~?[^\W\d]")
_NUMBERED = re.compile(r"[xX]([1-9]\d{0,6})", re.ASCII)
_OPENING = re.compile(
    r"(@\S++ )?((min|max) ?: ?)?([+-] ?)?\d++[ *]++~?x\d|(min|max) ?: ?;|preserved?:", re.IGNORECASE
)
_LP_SOLVE = re.compile(r"(?im)^[^\S\n]*+(int|bin|sec|free)\s|/\*|:|[+-] |; *+\n? *+[a-z]")
_UP_TO_A_SEMICOLON = re.compile(r"[^\s;][^;]*+")
_LINE = re.compile(r"\S[^\n]*+")
_SAMPLE = 100_000  # characters that are read to tell OPB from lp_solve's dialect


def is_opb(text: str, first_line: str) -> bool:
    """Whether the text has OPB's header, or statements without lp_solve's syntax."""
    if _COUNTS.search(text, 0, 1000):
        return True
    if not _OPENING.match(first_line):
        return False
    sample = _COMMENT.sub("", text[:_SAMPLE])
    if ";" not in text:
        return ">=" in first_line and ":" not in first_line
    return not _LP_SOLVE.search(";" + sample.partition(";")[2])


def parse(text: str) -> Polynomials:
    """x1, x2, … keep their numbers' order, and other names that of their first appearance."""
    header, variables, rows = _COUNTS.search(text, 0, 1000), 0, None
    if header:
        variables = declared(header[1], header.start(), "variables")
        rows = declared(header[2], header.start(), "constraints", math.inf)
    reader, at = _Reader(), 0
    for at, statement in _statements(_COMMENT.sub(lambda found: " " * len(found[0]), text)):
        reader.read(statement, at)
    if rows is not None:
        require_count(len(reader.model.lower), rows, at, "constraints")
    return reader.finished(variables)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each ends with a semicolon, or with its line if the file has none."""
    has_ends = ";" in text
    for found in (_UP_TO_A_SEMICOLON if has_ends else _LINE).finditer(text):
        if has_ends and text[found.end() : found.end() + 1] != ";":
            at = found.start() + len(found[0].rstrip())
            raise Fault(at, "the file is cut short: the last statement has no ';'")
        yield found.start(), found[0]


class _Reader:
    def __init__(self) -> None:
        self.model, self._numbers = Polynomials([]), dict[str, int]()
        self._labels: dict[int, str] = {}
        self._has_objective = False

    def read(self, statement: str, at: int) -> None:
        model, head = self.model, _HEAD.match(statement)
        kind = head[1].lower() if head else ""
        if kind == "soft":
            raise Fault(at, "soft constraints (WBO) are not supported")
        if head and kind.startswith("preserve"):  # it matters only to the counting of solutions
            for word in filter(_IS_NAME.match, statement[head.end() :].split()):
                self._literal(word)
        elif head and not (self._has_objective or model.lower):
            model.sense, self._has_objective = kind, True
            self._add_sum(OBJECTIVE, _words(statement, head.end()), 0, at)
        else:
            if label := _LABEL.match(statement):
                self._labels[len(model.lower)] = label[1]
            self._add_row(list(_words(statement, label.end() if label else 0)), at)

    def finished(self, variables: int) -> Polynomials:
        model, names = self.model, list(self._numbers)
        numbers = [int(match[1]) for match in map(_NUMBERED.fullmatch, names) if match]
        if len(numbers) == len(names) and len({name[0] for name in names}) < 2:
            model.renumber(np.array([0, *numbers], np.int32))
            letter, last = names[0][0] if names else "x", max([variables, *numbers])
            self._numbers.clear()
            names = [f"{letter}{k}" for k in range(1, last + 1)]
        model.names = names
        if self._labels:
            model.row_names = [self._labels.get(i, f"r{i}") for i in range(len(model.lower))]
        return model

    def _literal(self, word: str) -> int:
        number = self._numbers.setdefault(word.lstrip("~"), len(self._numbers) + 1)
        return -number if word[0] == "~" else number

    def _add_row(self, words: list[str], at: int) -> None:
        model, split = self.model, len(words) - 2 - (words[-2:-1] in (["+"], ["-"]))
        if split < 0 or words[split] not in (">=", "<=", "="):
            raise Fault(at, "expected a constraint that ends in >=, <= or = and a number")
        side = coefficient("".join(words[split + 1 :]), at)
        self._add_sum(len(model.lower), iter(words[:split]), side, at)
        model.lower.append(-math.inf if words[split] == "<=" else side)
        model.upper.append(math.inf if words[split] == ">=" else side)

    def _add_sum(self, row: int, words: Iterator[str], side: float, at: int) -> None:
        """A term is a sign, a number and literals. It needs a number or a literal."""
        sign, number, literals, total = 1.0, None, [], 0.0
        for word in chain(words, "+"):
            if word in self._numbers or _IS_NAME.match(word):
                literals.append(self._literal(word))
                continue
            if word not in "+-" and (word[0] not in "0123456789." or (number and not literals)):
                raise Fault(at, f"expected a term such as '+2 x1', found {quoted(word)}")
            if literals or number:
                self.model.add(
                    row, sign * (value := coefficient(number, at) if number else 1.0), literals
                )
                sign, number, literals, total = 1.0, None, [], total + value
            if word == "-":
                sign = -sign
            elif word != "+":
                number = word
        if max(total, abs(side)) >= EXACT:
            raise Fault(at, "these numbers reach 2^53 together, beyond which sums are not exact")


def _words(statement: str, start: int) -> Iterator[str]:
    return (found[0] for found in _WORD.finditer(statement, start))
