"""Splitting the ASCII text of an LP file into words: a letter for each one's kind, and its value.

The letters are those of `lef._io.readers.lp_words`.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, merged

Array = np.ndarray

_BLANK, _PLUS, _MINUS, _DOT, _COLON, _ZERO = b" +-.:0"
_LESS, _GREATER, _EQUAL, _SMALL_E, _CAPITAL_E = b"<>=eE"
_SIGN, _NUMBER, _SIGNED_NUMBER, _NAME, _SIGNED_NAME, _LABEL, _FREE, _UNKNOWN = b"snNvVLf?"
_MARKS = tuple(b"=*^[]/")
_FREE_WORD, _INFINITY = (np.frombuffer(word, np.uint8) for word in (b"free", b"infinity"))
_LOWER_CASE = 0x20  # the bit that tells a small letter from its capital
# Up to these, digits and a power of ten are both exact, so their product is rounded correctly.
_EXACT_DIGITS = 15
_POWERS = np.array([float(10**power) for power in range(23)])
_FNV_START, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)


class Names(NamedTuple):
    """A hash table with linear probing, which numbers the names in order of first appearance."""

    slots: np.ndarray  # a name's number, or -1; the size is a power of two
    starts: np.ndarray  # of each name in `text`, and of the next one to come
    text: np.ndarray  # the names, each followed by a blank


@kernel()
def split(
    text: Array,
    names: Names,
    count: int,
    kinds: Array,
    values: Array,
    numbers: Array,
    labels: Array,
    hard: Array,
) -> tuple[int, int, int, int]:
    """Fills `kinds`, `values` and, for each name, `numbers`. The table holds `count` names.

    Labels, and numbers that need a slower conversion, are copied with a blank after each. Such a
    number's value is NaN. Returns the counts of words and names, and the bytes of both copies.
    """
    words = label_bytes = hard_bytes = stop = 0
    while True:
        start = stop
        while start < text.size and _is_blank(text[start]):
            start += 1
        stop = start
        while stop < text.size and not _is_blank(text[stop]):
            stop += 1
        if start == stop:
            return words, count, label_bytes, hard_bytes
        is_signed = text[start] == _PLUS or text[start] == _MINUS
        word, bare = text[start:stop], text[start + is_signed : stop]
        value, number = -1.0 if word[0] == _MINUS else 1.0, -1
        if not bare.size:
            kind = _SIGN
        elif word[-1] == _COLON:
            kind = _LABEL if _is_label(word[:-1]) else _UNKNOWN
            label_bytes = _append(word[:-1], labels, label_bytes)
        elif _is_digit(bare[0]) or bare[0] == _DOT or _is_infinity(bare):
            kind = _SIGNED_NUMBER if is_signed else _NUMBER
            value *= _short_number(bare)
            if np.isnan(value):
                hard_bytes = _append(word, hard, hard_bytes)
        elif (word.size == 1 and word[0] in _MARKS) or _is_comparison(word):
            kind = word[0]
        elif _spells(word, _FREE_WORD):
            kind = _FREE
        else:
            kind = _SIGNED_NAME if is_signed else _NAME
            number = _number_of(bare, names, count)
            count += number == count
        kinds[words], values[words], numbers[words] = kind, value, number
        words += 1


@kernel()
def rehash(names: Names, count: int) -> None:
    """Enter the first `count` names into slots that are all empty."""
    for number in range(count):
        name = names.text[names.starts[number] : names.starts[number + 1] - 1]
        names.slots[_slot_of(name, names)] = number


@merged
def _number_of(name: Array, names: Names, count: int) -> int:
    slot = _slot_of(name, names)
    if names.slots[slot] < 0:
        names.slots[slot] = count
        names.starts[count + 1] = _append(name, names.text, names.starts[count])
    return names.slots[slot]


@merged
def _slot_of(name: Array, names: Names) -> np.int64:
    """The one that holds the name, or else the empty one where it belongs."""
    code, mask = _FNV_START, names.slots.size - 1
    for index in range(name.size):
        code = (code ^ np.uint64(name[index])) * _FNV_PRIME
    slot = np.int64(code ^ (code >> np.uint64(32))) & mask
    while names.slots[slot] >= 0:
        number = names.slots[slot]
        start = names.starts[number]
        if names.starts[number + 1] - start == name.size + 1:
            index = 0
            while index < name.size and names.text[start + index] == name[index]:
                index += 1
            if index == name.size:
                break
        slot = (slot + 1) & mask
    return slot


@merged
def _short_number(word: Array) -> float:
    """The value of an unsigned decimal such as 1.25e-3, if it is short. Otherwise NaN."""
    digits = whole = power = at = 0
    has_dot = False
    while at < word.size and (_is_digit(word[at]) or (word[at] == _DOT and not has_dot)):
        if word[at] == _DOT:
            has_dot = True
        else:
            whole, digits, power = 10 * whole + word[at] - _ZERO, digits + 1, power - has_dot
        at += 1
    if not 0 < digits <= _EXACT_DIGITS:
        return np.nan
    if word.size - at == 4 and (word[at] == _SMALL_E or word[at] == _CAPITAL_E):  # as C prints it
        sign, tens, ones = word[at + 1], word[at + 2], word[at + 3]
        if sign in (_PLUS, _MINUS) and _is_digit(tens) and _is_digit(ones):
            power += (1 if sign == _PLUS else -1) * (10 * (tens - _ZERO) + ones - _ZERO)
            at = word.size
    if at < word.size or abs(power) >= _POWERS.size:
        return np.nan
    return whole * _POWERS[power] if power >= 0 else whole / _POWERS[-power]


@merged
def _append(word: Array, buffer: Array, at: int) -> int:
    for index in range(word.size):
        buffer[at + index] = word[index]
    buffer[at + word.size] = _BLANK
    return at + word.size + 1


@merged
def _is_label(word: Array) -> bool:
    for index in range(word.size):
        if word[index] in (_COLON, _LESS, _GREATER, _EQUAL):
            return False
    return word.size > 0


@merged
def _is_comparison(word: Array) -> bool:
    return word.size == 2 and word[1] == _EQUAL and (word[0] == _LESS or word[0] == _GREATER)


@merged
def _is_infinity(word: Array) -> bool:
    return _spells(word, _INFINITY) or _spells(word, _INFINITY[:3])


@merged
def _spells(word: Array, lower_case: Array) -> bool:
    if word.size != lower_case.size:
        return False
    index = 0
    while index < word.size and word[index] | _LOWER_CASE == lower_case[index]:
        index += 1
    return index == word.size


@merged
def _is_digit(code: int) -> bool:
    return _ZERO <= code <= _ZERO + 9


@merged
def _is_blank(code: int) -> bool:
    """As for `str.split`: a blank, a tab, a line's end, or one of the four separators."""
    return 28 <= code <= _BLANK or 9 <= code <= 13
