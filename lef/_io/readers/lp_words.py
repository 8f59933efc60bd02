"""A piece of an LP file as most tools write it, with blanks between its parts.

A kernel gives each word a letter, and the grammar is then a pattern over those letters: s a sign,
n a number, v a variable, N and V those with a sign attached, L a label, f the word free, and the
marks such as < and [.
"""

import re
from dataclasses import dataclass
from functools import cache
from itertools import count, filterfalse

import numpy as np

from lef._arrays import Floats
from lef._io.readers.fields import INFINITE
from lef.kernels.cpu import words as kernels

_NAME = r"(?!(?i:inf|nan|free\s))[A-Za-z_][\w.,#]*+(?:\[[\w,]++\]|\([\w,]++\))?+"
_NAMES = re.compile(rf"(?:{_NAME} )*+", re.ASCII)
_FARTHEST_SHIFT = 3  # words


@dataclass(frozen=True)
class Words:
    kinds: bytes  # a letter for each word
    values: Floats  # of numbers and signs, and otherwise 1
    variables: np.ndarray  # each one's index, where it is a variable
    labels: list[str]  # without their colons, in order

    def are(self, letters: bytes, shift: int = 0) -> np.ndarray:
        """For each word, whether the word `shift` places after it is of one of these kinds."""
        margin = bytes(_FARTHEST_SHIFT)
        found = margin + self.kinds.translate(_membership(letters)) + margin
        return np.frombuffer(found, bool, len(self.kinds), _FARTHEST_SHIFT + shift)

    def signed(self) -> Floats:
        """The values, each times the sign that stands before it."""
        return self.values * np.where(self.are(b"s", -1), np.roll(self.values, 1), 1)


class Splitter:
    """Splits the pieces of one file, and adds their new variables to `known`."""

    _names: kernels.Names
    _count: int  # of the names in that table
    _variables: np.ndarray  # the model's index of each of them

    def __init__(self, known: dict[str, int]) -> None:
        self._known = known
        self._forget_names()

    def words(self, text: str, grammar: bytes, are_bounds: bool = False) -> Words | None:
        """None, with `known` as it was, unless all words are plain and follow the grammar."""
        if not text.isascii():
            return None
        if "^" in text or "[" in text:
            text = text.replace("^", " ^ ").replace("]/", "] / ").replace("+[", "+ [")
        if (found := self._split(text, grammar, are_bounds)) is None:
            self._forget_names()  # the hash table may hold words that are not variables
        return found

    def _split(self, text: str, grammar: bytes, are_bounds: bool) -> Words | None:
        most_words, before = len(text) // 2 + 1, self._count
        self._reserve(most_words, len(text) + 1)
        kinds, values, numbers = (
            np.empty(most_words, kind) for kind in (np.uint8, float, np.int32)
        )
        labels, hard = np.empty((2, len(text) + 1), np.uint8)
        codes = np.frombuffer(text.encode(), np.uint8)
        size, self._count, label_bytes, hard_bytes = kernels.split(
            codes, self._names, before, kinds, values, numbers, labels, hard
        )
        letters, values = kinds[:size].tobytes(), values[:size]
        if not (re.fullmatch(grammar, letters) and _convert(values, hard[:hard_bytes], are_bounds)):
            return None
        first, end = self._names.starts[[before, self._count]]
        names = _listed(self._names.text[first:end])
        fresh = list(filterfalse(self._known.__contains__, names))
        if not _NAMES.fullmatch(" ".join([*fresh, ""])):
            return None
        start = len(self._known)
        self._known.update(zip(fresh, count(start)))
        self._variables[before : self._count] = (
            np.arange(start, start + len(names))
            if len(fresh) == len(names)
            else list(map(self._known.__getitem__, names))
        )
        return Words(
            letters, values, self._variables[numbers[:size]], _listed(labels[:label_bytes])
        )

    def _forget_names(self) -> None:
        self._names = kernels.Names(np.zeros(0, np.int32), np.zeros(1, int), np.zeros(0, np.uint8))
        self._count = 0
        self._variables = np.zeros(0, np.int32)

    def _reserve(self, names: int, characters: int) -> None:
        """Make room for more names and characters. The hash table stays at most 2/3 full."""
        slots, starts, text = self._names
        starts = _with_room(starts, self._count + names + 1)
        text = _with_room(text, starts[self._count] + characters)
        self._variables = _with_room(self._variables, self._count + names)
        if is_full := slots.size < (wanted := (self._count + names) * 3 // 2 + 1):
            slots = np.full(1 << wanted.bit_length(), -1, np.int32)
        self._names = kernels.Names(slots, starts, text)
        if is_full:
            kernels.rehash(self._names, self._count)


def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    if array.size >= size:
        return array
    larger = np.zeros(size * 3 // 2, array.dtype)
    larger[: array.size] = array
    return larger


def _convert(values: Floats, hard: np.ndarray, may_be_infinite: bool) -> bool:
    """Fill in the numbers that the kernel left to Python. False if one is not acceptable."""
    if (hard == ord("_")).any():  # Python would take 1_000
        return False
    try:
        values[np.isnan(values)] = list(map(float, _listed(hard)))
    except ValueError:
        return False
    is_infinite = abs(values) >= INFINITE
    values[is_infinite] = np.copysign(np.inf, values[is_infinite])
    return may_be_infinite or not is_infinite.any()


def _listed(codes: np.ndarray) -> list[str]:
    return codes.tobytes().decode().split()


@cache
def _membership(letters: bytes) -> bytes:
    return bytes(code in letters for code in range(256))
