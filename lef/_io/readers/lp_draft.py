"""The model under construction from an LP file, with vectorised parsers for common syntax."""

import re
from array import array
from typing import TYPE_CHECKING

import numpy as np

from lef._io.readers.lp_terms import Cursor
from lef._io.readers.model import Entries, Model, extend
from lef._logic import Indicator, OrderedSet

if TYPE_CHECKING:
    from lef._io.readers.lp_words import Splitter, Words

_LEAST_CHARACTERS = 20_000  # a shorter file does not repay loading the tokenizer's kernel

# Grammars over the letters that `lp_words` gives to words.
_TERM = rb"(?:s[nN]?v|Nv|V)"
_NUMBER = rb"(?:sn|[nN])"
_FIRST = rb"(?:%s|n?v)" % _TERM  # a first term needs no sign
_POWER = rb"(?:\*v|\^n)"
_SUM = rb"(?:%s|%s)(?:%s|sn|N)*+" % (_FIRST, _NUMBER, _TERM)
_BRACKET = rb"\[%s%s(?:%s%s)*+\](?:/n)?" % (_FIRST, _POWER, _TERM, _POWER)
_OBJECTIVE = rb"L?(?:%s(?:s%s(?:sn|N)?)?|s?%s(?:sn|N)?)" % (_SUM, _BRACKET, _BRACKET)
_ROWS = rb"(?:L?%s%s*+[<>=]%s)++" % (_FIRST, _TERM, _NUMBER)
_BOUNDS = rb"(?:[nN][<>=]v(?:[<>=][nN])?+|v[<>=][nN]|vf)++"
_LIST = rb"v*+"
_UNENDED_ROW = re.compile(r"=\s*+(?:[+-]\s*+)?+\S++[^\S\n]++\S")
_BEFORE_SIGN = re.compile(r"[\w)\]]\s(?=\s*+[+-])")


class Draft:
    """Each `plain_` method reads all that the cursor spans, or else nothing and returns False."""

    def __init__(self, sense: str, characters: int) -> None:
        self.sense, self.offset, self.is_one_line = sense, 0.0, False
        self.variables: dict[str, int] = {}  # in order of first appearance
        self.bounds = {"lower": Entries(), "upper": Entries()}  # by column; a later one counts
        self.kinds = {kind: array("i") for kind in ("binary", "integer", "semi")}
        self.cost, self.quadratic, self.constraints = Entries(), Entries(), Entries()
        self.row_products: dict[int, tuple[Entries, int]] = {}  # with their position in the text
        self.lower, self.upper = array("d"), array("d")
        self.row_names: list[str | None] = []
        self.indicators: list[Indicator] = []
        self.sets: list[OrderedSet] = []
        self._splitter: Splitter | None = None
        if characters >= _LEAST_CHARACTERS:
            from lef._io.readers import lp_words

            self._splitter = lp_words.Splitter(self.variables)

    def variable(self, name: str) -> int:
        """The variable of that name, new if need be."""
        return self.variables.setdefault(name, len(self.variables))

    def model(self) -> Model:
        model, n = Model.of_columns(list(self.variables), self.sense), len(self.variables)
        self.variables.clear()
        self._splitter = None
        for name, given in self.bounds.items():
            _, variables, values = given.taken()
            getattr(model, name)[variables] = values
        for name, members in self.kinds.items():
            getattr(model, name)[np.asarray(members)] = True
        model.offset, model.cost = self.offset, self.cost.matrix(1, n).toarray().ravel()
        model.quadratic = self.quadratic.matrix(n, n) if self.quadratic else None
        model.rows = self.constraints.matrix(len(self.lower), n)
        model.row_lower, model.row_upper = np.asarray(self.lower), np.asarray(self.upper)
        for row, (products, at) in self.row_products.items():
            model.quadratic_rows[row] = products.matrix(n, n), at
        if any(self.row_names):
            model.row_names = [name or f"r{row}" for row, name in enumerate(self.row_names)]
        model.indicators, model.sets = self.indicators, self.sets
        return model

    def plain_objective(self, cursor: Cursor) -> bool:
        """A bracket that spans several pieces is closed and opened again between them."""
        cost, quadratic, offset, is_inside = Entries(), Entries(), 0.0, False
        factors: list[float] = []  # of the bracket, from each of its pieces
        for piece in cursor.pieces(_BEFORE_SIGN):
            text, was_inside = "+ [ " * is_inside + piece.rest(), is_inside
            is_inside = text.count("[") > text.count("]")
            if (words := self._words(text + " ]" * is_inside, _OBJECTIVE)) is None:
                return False
            signed, are, variables = words.signed(), words.are, words.variables
            divisor = words.values[are(b"/", -1)].prod()
            if not divisor or (words.values[are(b"^", -1)] != 2).any():
                return False
            if are(b"[").any():
                if factors and not was_inside:
                    return False
                factors.append(signed[are(b"[")].prod() / divisor)
            values = np.where(are(b"nN", -1) & are(b"v"), np.roll(signed, 1), signed)
            left, right = np.flatnonzero(are(b"*^", 1)), are(b"*", -1)
            linear = are(b"vV") & ~are(b"*^", 1) & ~right
            cost.extend(0, variables[linear], values[linear])
            offset += signed[are(b"nN") & ~are(b"v", 1) & ~are(b"^/", -1)].sum()
            others = variables[np.where(are(b"*", 1)[left], left + 2, left)]
            quadratic.extend(variables[left], others, values[left])
        np.asarray(quadratic.values)[:] *= np.prod(factors)
        self.cost, self.quadratic, self.offset = cost, quadratic, offset
        return True

    def plain_rows(self, cursor: Cursor) -> bool:
        text = cursor.rest()
        if _UNENDED_ROW.search(text) or (words := self._words(text, _ROWS)) is None:
            return False
        signed, are = words.signed(), words.are
        marks, row_of = np.flatnonzero(are(b"<>=")), np.cumsum(are(b"<>="))
        sides = marks + 1 + are(b"s")[marks + 1]
        factors = are(b"nN").copy()
        factors[sides] = False
        terms = np.flatnonzero(are(b"vV"))
        values = signed[terms - (factors[terms - 1] & (terms > 0))]
        self.constraints.extend(len(self.lower) + row_of[terms], words.variables[terms], values)
        names = np.full(marks.size, None, object)
        names[row_of[are(b"L")]] = words.labels
        self.row_names += names.tolist()
        extend(self.lower, np.where(are(b"<")[marks], -np.inf, signed[sides]))
        extend(self.upper, np.where(are(b">")[marks], np.inf, signed[sides]))
        return True

    def plain_bounds(self, cursor: Cursor) -> bool:
        if (words := self._words(cursor.rest(), _BOUNDS, are_bounds=True)) is None:
            return False
        are, marks = words.are, np.flatnonzero(words.are(b"<>=f"))
        follows = are(b"v", -1)[marks]  # whether each relation comes after its variable
        variables = words.variables[np.where(follows, marks - 1, marks + 1)]
        values = words.values[
            np.where(follows, marks + 1, marks - 1).clip(max=words.values.size - 1)
        ]
        for side, far, own, other in (
            ("lower", -np.inf, b">", b"<"),
            ("upper", np.inf, b"<", b">"),
        ):
            is_free = are(b"f")[marks]
            given = is_free | np.where(follows, are(own + b"=")[marks], are(other + b"=")[marks])
            self.bounds[side].extend(0, variables[given], np.where(is_free, far, values)[given])
        return True

    def plain_list(self, cursor: Cursor, kind: str) -> bool:
        if (words := self._words(cursor.rest(), _LIST)) is None:
            return False
        extend(self.kinds[kind], words.variables)
        return True

    def _words(self, text: str, grammar: bytes, are_bounds: bool = False) -> "Words | None":
        return self._splitter.words(text, grammar, are_bounds) if self._splitter else None
