"""The sections SOS and INDICATORS of an MPS file."""

import re
from itertools import count

from lef._io.readers.fields import Fault, coefficient, quoted
from lef._io.readers.table import Table, is_first
from lef._logic import Indicator, OrderedSet

_KIND = re.compile(r"S(\d)", re.IGNORECASE)


def ordered_sets(lines: Table, columns: dict[str, int]) -> list[OrderedSet]:
    """A set opens with 'S1 [SOS] [name] [priority]'. A member is '[name] column [weight]'."""
    found: list[tuple[str, int, list[tuple[int, float]]]] = []
    for at, words in lines:
        if words[-1] not in columns and words[-1].rpartition(":")[0] in columns:
            words = [*words[:-1], *words[-1].rsplit(":", 1)]
        is_named = bool(found) and words[0] == found[-1][0] and len(words) in (3, 5)
        own = words[is_named:]
        if found and own[0] in columns and (len(own) == 1 or _are_pairs(own, columns)):
            members = found[-1][2]
            weights = [coefficient(word, at) for word in own[1::2]] or [len(members)]
            members += zip((columns[name] for name in own[::2]), weights, strict=True)
        elif kind := _KIND.fullmatch(words[0]):
            names = words[2:] if words[1:2] == ["SOS"] else words[1:]
            found.append((names[0] if names else f"set{len(found)}", int(kind[1]), []))
        elif found:
            raise Fault(at, f"expected a column and its weight, found {quoted(' '.join(words))}")
        else:
            raise Fault(at, f"expected S1 or S2, found {quoted(words[0])}")
    return [OrderedSet.of(*each) for each in found]


def _are_pairs(words: list[str], columns: dict[str, int]) -> bool:
    """Whether the words are pairs of column and number. A column may itself be called S1."""
    are_numbers = all(word[0] in "+-.0123456789" for word in words[1::2])
    return len(words) % 2 == 0 and are_numbers and all(name in columns for name in words[::2])


def indicators(lines: Table, row_names: list[str], columns: dict[str, int]) -> list[Indicator]:
    fits = (lines.count == 4) & (lines.column(0).keywords(["IF"]) == 0)
    lines.require(fits, "expected an indicator such as 'IF row binary 1'")
    names, values = lines.column(1), lines.column(3)
    rows = names.looked_up(dict(zip(row_names, count())), "row {} is not declared in ROWS")
    names.require(is_first(rows), "row {} has two indicators")
    binaries = lines.column(2).looked_up(columns, "column {} is not declared in COLUMNS")
    values.require((bits := values.whole()) // 2 == 0, "expected 0 or 1, found {}")
    return list(map(Indicator, rows.tolist(), binaries.tolist(), bits.tolist()))
