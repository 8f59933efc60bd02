"""The expressions of an LP file.

Quantifiers are possessive throughout, so that no input makes a pattern backtrack.
"""

import re
from collections.abc import Iterator

from lef._io.readers.fields import Fault, bound, coefficient, pieces, quoted

_WORD_END = r"(?![^\s+\-*^<>=:\]])"
_NUMBER = rf"(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?|(?i:inf(?:inity)?|nan){_WORD_END}"
# Anything goes between a name's brackets: x[0], x(a-b), x[1, -2].
NAME = (
    r"(?![\d./])(?=[^\s+\-*^<>=:\[\]])"
    r"(?>[^\s+\-*^<>=:\[\](]+|\([^()\s]*+\)|\(|\[[^\[\]\n]*+\])++"
)
_SIGNS = r"\s*+((?:[+-]\s*+)*+)"

_TERM = re.compile(rf"{_SIGNS}(?:({_NUMBER})(?:\s*+\*)?+\s*+)?+({NAME})?+")
_PRODUCT = re.compile(rf"\s*+(?:\^\s*+2(?:\.0*+)?+(?![\d.])|\*\s*+({NAME}))")
_OPEN, _CLOSE = re.compile(rf"{_SIGNS}\["), re.compile(rf"\s*+\](?:\s*+/\s*+({_NUMBER}))?")
_VALUE = re.compile(rf"{_SIGNS}({_NUMBER})")
_RELATION = re.compile(r"\s*+(<=|=<|>=|=>|==|[<>=])")
_NEXT = re.compile(r"\s*+(\S{0,80})")


class Cursor:
    """A place in one section of the text."""

    def __init__(self, text: str, start: int, stop: int) -> None:
        self.text, self.at, self.stop = text, start, stop

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.at, self.stop)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := self.peek(pattern):
            self.at = match.end()
        return match

    def upcoming(self) -> tuple[int, str]:
        """The next word and its position; at the section's end there is no word."""
        match = self.peek(_NEXT)
        return (match.start(1), match[1]) if match and match[1] else (self.at, "")

    def rest(self) -> str:
        return self.text[self.at : self.stop]

    def pieces(self, boundary: re.Pattern[str]) -> Iterator["Cursor"]:
        return (
            Cursor(self.text, *span) for span in pieces(self.text, self.at, self.stop, boundary)
        )

    def more(self) -> bool:
        return bool(self.upcoming()[1])

    def expected(self, what: str) -> Fault:
        at, word = self.upcoming()
        if word:
            return Fault(at, f"expected {what}, found {quoted(word)}")
        ending = "the file is cut short" if self.stop == len(self.text) else "the section ends"
        return Fault(at, f"expected {what}, but {ending}")

    def relation(self) -> str | None:
        """One of <, > and =, if a comparison is next."""
        match = self.take(_RELATION)
        return None if match is None else match[1].strip("=") or "="

    def value(self) -> float | None:
        """A signed number, which may be infinite, if one is next."""
        match = self.take(_VALUE)
        return None if match is None else _sign(match[1]) * bound(match[2], match.start(2))

    def terms(self) -> Iterator[tuple[float, str | None]]:
        """Coefficient and name (None for a constant), for as long as a sum goes on."""
        first = True
        while term := _TERM.match(self.text, self.at, self.stop):
            signs, number, name = term.groups()
            if not (number or name) or not (signs or first):
                return
            first = False
            value = coefficient(number, term.start(2)) if number else 1.0
            self.at = term.end(3 if name else 2)
            yield _sign(signs) * value, name

    def products(self, first: bool) -> list[tuple[float, str, str]] | None:
        """The terms of `[ 2 x * y + z ^ 2 ] / 2`, if such a bracket is next."""
        opening = self.peek(_OPEN)
        if opening is None or not (first or opening[1]):
            return None
        self.at = opening.end()
        found = []
        for value, name in self.terms():
            if name is None or (product := self.take(_PRODUCT)) is None:
                raise self.expected("'* name' or '^ 2'")
            found.append((value, name, product[1] or name))
        if (closing := self.take(_CLOSE)) is None:
            raise self.expected("a sign or ']'")
        divisor = coefficient(closing[1], self.at) if closing[1] else 1.0
        if divisor == 0:
            raise Fault(self.at, "division by zero")
        return [(_sign(opening[1]) * value / divisor, left, right) for value, left, right in found]


def _sign(signs: str) -> float:
    return -1.0 if signs.count("-") % 2 else 1.0
