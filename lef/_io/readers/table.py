"""Lines of fields, read a whole column at a time: a loop over lines is too slow for large files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from lef._arrays import Floats
from lef._io.readers import fields
from lef._io.readers.fields import Fault, quoted

_LAST_SPACE = 0x3000
_IS_SPACE = np.array([chr(code).isspace() for code in range(_LAST_SPACE + 2)])


@dataclass(frozen=True)
class Column:
    words: list[str]
    at: np.ndarray  # where each one's line is in the text

    def require(self, holds: np.ndarray, complaint: str) -> None:
        """Raise a `Fault` at the first word where `holds` is false. `{}` stands for that word."""
        if not holds.all():
            k = int(holds.argmin())
            raise Fault(int(self.at[k]), complaint.replace("{}", quoted(self.words[k])))

    def numbers(self, one: Callable[[str, int], float] = fields.coefficient) -> Floats:
        """The words as floats. `one` parses those that are not plain finite numbers."""
        try:
            values = np.fromiter(map(float, self.words), float, len(self.words))
            plain = "_" not in "".join(self.words)
        except ValueError:
            values, plain = np.zeros(len(self.words)), False
        for k in np.flatnonzero(~(plain & (np.abs(values) < fields.INFINITE))).tolist():
            values[k] = one(self.words[k], int(self.at[k]))
        return values

    def whole(self) -> np.ndarray:
        values = self.numbers()
        self.require((values % 1 == 0) & (abs(values) < 2**53), "expected a whole number, found {}")
        return values.astype(np.int64)

    def indices(self, valid: range, what: str) -> np.ndarray:
        """The words as indices in `valid`, shifted to start at 0."""
        values, span = self.whole(), f"{valid.start} to {valid.stop - 1}"
        within = (values >= valid.start) & (values < valid.stop)
        self.require(within, f"{what} index {{}} is out of range: the header allows {span}")
        return values - valid.start

    def looked_up(self, known: Mapping[str, int], complaint: str | None = None) -> np.ndarray:
        """Each word's value in `known`. An unknown word raises `complaint`, or else gives -1."""
        found = np.fromiter(map(known.get, self.words, repeat(-1)), np.int64, len(self.words))
        if complaint is not None:
            self.require(found >= 0, complaint)
        return found

    def keywords(self, known: list[str]) -> np.ndarray:
        """Each word's place in the upper-case `known`, or -1."""
        places = {w: known.index(w.upper()) for w in set(self.words) if w.upper() in known}
        return self.looked_up(places)


@dataclass(frozen=True)
class Table:
    """The nonblank lines of a text. Every array but `words` has one element per line."""

    words: np.ndarray  # of all lines
    first: np.ndarray  # the index in `words` of the line's first word
    count: np.ndarray  # of its words
    at: np.ndarray  # its position in the text
    initial: np.ndarray  # the first character's code

    @staticmethod
    def of(whole: str, start: int = 0, stop: int | None = None) -> "Table":
        text = whole[start:stop]
        if text.isascii():
            codes = np.frombuffer(text.encode("ascii"), np.uint8)
            solid = (codes > 32) | (codes < 9) | (codes - np.uint8(14) < 14)
        else:
            codes = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)
            solid = ~_IS_SPACE[codes.clip(0, _LAST_SPACE + 1)]
        solid[1:] &= ~solid[:-1]
        marks = np.flatnonzero(solid | (codes == ord("\n")))  # starts of words, and ends of lines
        is_word = codes[marks] != ord("\n")
        opening = np.flatnonzero(is_word & ~np.concatenate([[False], is_word])[:-1])
        first, at, split = np.cumsum(is_word)[opening] - 1, marks[opening], text.split()
        words = np.fromiter(split, object, len(split))
        return Table(words, first, np.diff(first, append=words.size), start + at, codes[at])

    @staticmethod
    def records(text: str, start: int = 0, stop: int | None = None) -> "Table":
        """The lines that are no comments."""
        table = Table.of(text, start, stop)
        return table[~table.opening_with(fields.COMMENT_INITIALS, fields.COMMENT.match)]

    def __len__(self) -> int:
        return self.first.size

    def __getitem__(self, lines: slice | np.ndarray) -> "Table":
        each = self.first, self.count, self.at, self.initial
        return Table(self.words, *(array[lines] for array in each))

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        return map(self.line, range(len(self)))

    def line(self, k: int) -> tuple[int, list[str]]:
        return int(self.at[k]), self.words[self.first[k] : self.first[k] + self.count[k]].tolist()

    def column(self, field: int | np.ndarray) -> Column:
        return Column(self.words[self.first + field].tolist(), self.at)

    def spread(self, skipped: int | np.ndarray = 0, step: int = 1) -> tuple["Table", np.ndarray]:
        """Split each line, after `skipped` fields, into lines of `step` fields.

        Also returns the index of the line that each new one came from.
        """
        groups = (self.count - skipped) // step
        origin = np.repeat(np.arange(len(self)), groups)
        within = np.arange(origin.size) - (np.cumsum(groups) - groups)[origin]
        first = (self.first + skipped)[origin] + step * within
        count = np.full(origin.size, step)
        return Table(self.words, first, count, self.at[origin], self.initial[origin]), origin

    def opening_with(self, initials: str, matches: Callable[[str], Any]) -> np.ndarray:
        """Which lines start with one of these characters, in a word that `matches`."""
        found = np.isin(self.initial, list(map(ord, initials)))
        found[found] = list(map(bool, map(matches, self[found].column(0).words)))
        return found

    def require(self, holds: np.ndarray, complaint: str) -> None:
        if not holds.all():
            self.column(0).require(holds, complaint)


def is_first(keys: np.ndarray) -> np.ndarray:
    """A mask of each key's first occurrence."""
    order, first = np.argsort(keys, kind="stable"), np.ones(keys.size, bool)
    first[order[1:][np.diff(keys[order]) == 0]] = False
    return first
