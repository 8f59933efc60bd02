"""A piece of an LP file as most tools write it, with blanks between its parts.

Each distinct word is looked at once. The grammar is then a pattern over a letter for each word:
s a sign, n a number, v a variable, N and V those with a sign attached, L a label, f the word free,
and the marks.
"""

import re
from dataclasses import dataclass
from itertools import compress, count, filterfalse, repeat

import numpy as np

from lef._arrays import Floats
from lef._io.readers.fields import INFINITE

_NAME = r"(?!(?i:inf|nan|free\s))[A-Za-z_][\w.,#]*+(?:\[[\w,]++\]|\([\w,]++\))?+"
_NAMES = re.compile(rf"(?:{_NAME} )*+", re.ASCII)
_LABELS = re.compile(r"(?:[^\s:<>=]++: )*+")
_MARKS = {"+": "s", "-": "s", "<=": "<", ">=": ">", **{mark: mark for mark in "=*^[]/"}}
_MARKS |= dict.fromkeys(("free", "Free", "FREE"), "f")
_MARKS |= {sign + word: "n" for sign in ("", "+", "-") for word in ("inf", "Inf", "infinity")}


@dataclass(frozen=True)
class Words:
    kinds: np.ndarray  # letters, as bytes
    values: Floats  # of numbers and signs, and otherwise 1
    variables: np.ndarray  # each one's index, where it is a variable
    labels: list[str]  # without their colons, in order

    @staticmethod
    def of(
        text: str, grammar: bytes, known: dict[str, int], are_bounds: bool = False
    ) -> "Words | None":
        """None unless all are plain and follow the grammar. Else `known` gets the new names."""
        if "^" in text or "[" in text:
            text = text.replace("^", " ^ ").replace("]/", "] / ").replace("+[", "+ [")
        words = text.split()
        variables = np.fromiter(map(known.get, words, repeat(-1)), np.int64, len(words))
        is_new, seen = variables < 0, dict[str, int]()
        firsts = map(seen.setdefault, compress(words, is_new.tolist()), count())
        first = np.fromiter(firsts, np.int64, np.count_nonzero(is_new))
        which = (np.cumsum(first == np.arange(first.size)) - 1)[first]
        if (new := _classified(seen, are_bounds)) is None:
            return None
        own_kinds, own_values, names, labels = new
        kinds, values = np.full(len(words), b"v", "S1"), np.ones(len(words))
        kinds[is_new], values[is_new] = own_kinds[which], own_values[which]
        if not re.fullmatch(grammar, kinds.tobytes()):
            return None
        fresh = list(filterfalse(known.__contains__, dict.fromkeys(names)))
        known.update(zip(fresh, count(len(known))))
        places = np.zeros(len(seen), np.int64)
        places[np.isin(own_kinds, (b"v", b"V"))] = list(map(known.__getitem__, names))
        variables[is_new] = places[which]
        order = (np.cumsum(own_kinds == b"L") - 1)[which[own_kinds[which] == b"L"]]
        return Words(kinds, values, variables, [labels[k][:-1] for k in order.tolist()])

    def are(self, letters: bytes, shift: int = 0) -> np.ndarray:
        """Whether the word so many places on from each is of one of these kinds."""
        found = self.kinds.tobytes().translate(bytes(code in letters for code in range(256)))
        padded = np.frombuffer(bytes(3) + found + bytes(3), bool)
        return padded[3 + shift : padded.size - 3 + shift]

    def signed(self) -> Floats:
        """The values, each times the sign that stands before it."""
        return self.values * np.where(self.are(b"s", -1), np.roll(self.values, 1), 1)


def _classified(
    words: dict[str, int], may_be_infinite: bool
) -> tuple[np.ndarray, Floats, list[str], list[str]] | None:
    """Each one's kind and value; then the names without their signs, and the labels."""
    distinct = np.fromiter(words, object, len(words))
    kinds = np.frombuffer("".join(map(_MARKS.get, words, repeat("v"))).encode(), "S1").copy()
    head, second = distinct.astype("U2").view(np.uint32).reshape(-1, 2).T
    signed, minus = (head == ord("+")) | (head == ord("-")), head == ord("-")
    kinds[np.isin(np.where(signed, second, head), list(b".0123456789"))] = b"n"
    kinds[np.fromiter(map(str.endswith, words, repeat(":")), bool, len(words))] = b"L"
    numbers, names, labels = (distinct[kinds == kind].tolist() for kind in (b"n", b"v", b"L"))
    values = np.where(minus, -1.0, 1.0)
    try:
        values[kinds == b"n"] = list(map(float, numbers))
    except ValueError:
        return None
    is_infinite = abs(values) >= INFINITE
    if "_" in "".join(numbers) or (is_infinite.any() and not may_be_infinite):
        return None
    values[is_infinite] = np.copysign(np.inf, values[is_infinite])
    if (signed & (kinds == b"v")).any():
        names = [name[1:] if name[0] in "+-" else name for name in names]
    if not (_NAMES.fullmatch(_spaced(names)) and _LABELS.fullmatch(_spaced(labels))):
        return None
    kinds[signed & (kinds == b"v")], kinds[signed & (kinds == b"n")] = b"V", b"N"
    return kinds, values, names, labels


def _spaced(words: list[str]) -> str:
    return " ".join([*words, ""])
