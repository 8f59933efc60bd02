"""A section of an LP file as most tools write it, with blanks between its parts.

Each distinct word is looked at once. The grammar is then a pattern over a letter for each word:
s a sign, n a number, v a variable, N and V those with a sign attached, L a label, and the marks.
"""

import re
from dataclasses import dataclass
from itertools import count, repeat

import numpy as np

from lef._arrays import Floats

_NAME = r"(?!(?i:inf|nan|free\s))[A-Za-z_][\w.,#]*+(?:\[[\w,]++\]|\([\w,]++\))?+"
_NAMES = re.compile(rf"(?:[+-]?{_NAME} )*+", re.ASCII)
_LABELS = re.compile(r"(?:[^\s:<>=]++: )*+")
_MARKS = {"+": "s", "-": "s", "<=": "<", ">=": ">", **{mark: mark for mark in "=*^[]/"}}
_LARGEST = 1e29  # beyond it a bound may be infinite


@dataclass(frozen=True)
class Words:
    kinds: np.ndarray  # letters, as bytes
    values: Floats  # of numbers and signs, and otherwise 1
    names: list[str]  # of the variables, in order of first appearance
    variables: np.ndarray  # a word's place among those
    labels: list[str]  # without their colons, in order

    @staticmethod
    def of(text: str, grammar: bytes) -> "Words | None":
        """None unless every word is plain and they follow the grammar."""
        words = text.replace("^", " ^ ").replace("]/", "] / ").replace("+[", "+ [").split()
        seen: dict[str, int] = {}
        first = np.fromiter(map(seen.setdefault, words, count()), np.int64, len(words))
        distinct = np.fromiter(seen, object, len(seen))
        marks = "".join(map(_MARKS.get, seen, repeat("v")))
        kinds = np.frombuffer(marks.encode(), "S1").copy()
        head, second = distinct.astype("U2").view(np.uint32).reshape(-1, 2).T
        signed, minus = np.isin(head, (ord("+"), ord("-"))), head == ord("-")
        numeric = np.isin(np.where(signed, second, head), list(b".0123456789"))
        kinds[numeric] = b"n"
        kinds[np.fromiter(map(str.endswith, seen, repeat(":")), bool, len(seen))] = b"L"
        numbers, named, labels = (distinct[kinds == kind].tolist() for kind in (b"n", b"v", b"L"))
        values = np.where(minus, -1.0, 1.0)
        try:
            values[kinds == b"n"] = list(map(float, numbers))
        except ValueError:
            return None
        if "_" in "".join(numbers) or abs(values).max(initial=0) > _LARGEST:
            return None
        if not (_NAMES.fullmatch(_spaced(named)) and _LABELS.fullmatch(_spaced(labels))):
            return None
        variables = np.cumsum(kinds == b"v") - 1
        if (signed & (kinds == b"v")).any():
            named = [name.lstrip("+-") for name in named]
        kinds[signed & (kinds == b"v")], kinds[signed & (kinds == b"n")] = b"V", b"N"
        which = (np.cumsum(first == np.arange(first.size)) - 1)[first]
        kinds = kinds[which]
        if not re.fullmatch(grammar, kinds.tobytes()):
            return None
        labels = [label[:-1] for label in distinct[which[kinds == b"L"]].tolist()]
        return Words(kinds, values[which], named, variables[which], labels)

    def are(self, letters: bytes, shift: int = 0) -> np.ndarray:
        """Whether the word so many places on from each is of one of these kinds."""
        table = np.zeros(256, bool)
        table[list(letters)] = True
        padded = np.pad(table[self.kinds.view(np.uint8)], 3)
        return padded[3 + shift : padded.size - 3 + shift]

    def signed(self) -> Floats:
        """The values, each times the sign that stands before it."""
        return self.values * np.where(self.are(b"s", -1), np.roll(self.values, 1), 1)


def _spaced(words: list[str]) -> str:
    return " ".join([*words, ""])
