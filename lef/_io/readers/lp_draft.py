"""A model that an LP file builds up, and its usual spellings read many at a time."""

import re
from itertools import count, filterfalse

import numpy as np

from lef._io.readers.lp_terms import Cursor
from lef._io.readers.lp_words import Words
from lef._io.readers.model import Entries, Model
from lef._logic import Indicator, OrderedSet

_TERM, _NUMBER = rb"(?:s[nN]?v|Nv|V)", rb"(?:sn|[nN])"
_FIRST, _POWER = rb"(?:%s|n?v)" % _TERM, rb"(?:\*v|\^n)"
_SUM = rb"(?:%s|%s)(?:%s|sn|N)*+" % (_FIRST, _NUMBER, _TERM)
_BRACKET = rb"\[%s%s(?:%s%s)*+\](?:/n)?" % (_FIRST, _POWER, _TERM, _POWER)
_OBJECTIVE = rb"L?(?:%s(?:s%s(?:sn|N)?)?|s?%s(?:sn|N)?)" % (_SUM, _BRACKET, _BRACKET)
_ROWS = rb"(?:L?%s%s*+[<>=]%s)++" % (_FIRST, _TERM, _NUMBER)
_UNENDED_ROW = re.compile(r"=\s*+(?:[+-]\s*+)?+\S++[^\S\n]++\S")


class Draft:
    """Each `plain_` method reads a whole section, or else reads nothing and returns False."""

    def __init__(self, sense: str) -> None:
        self.sense, self.offset, self.is_one_line = sense, 0.0, False
        self.variables: dict[str, int] = {}  # in order of first appearance
        self.bounds: dict[str, dict[int, float]] = {"lower": {}, "upper": {}}
        self.kinds: dict[str, list] = {"binary": [], "integer": [], "semi": []}
        self.cost, self.quadratic, self.constraints = Entries(), Entries(), Entries()
        self.row_products: dict[int, tuple[Entries, int]] = {}  # and where they stand
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.row_names: list[str | None] = []
        self.indicators: list[Indicator] = []
        self.sets: list[OrderedSet] = []

    def variable(self, name: str) -> int:
        """The variable of that name, new if need be."""
        return self.variables.setdefault(name, len(self.variables))

    def model(self) -> Model:
        model, n = Model.of_columns(list(self.variables), self.sense), len(self.variables)
        for name, values in self.bounds.items():
            getattr(model, name)[list(values)] = list(values.values())
        for name, members in self.kinds.items():
            getattr(model, name)[members] = True
        model.offset, model.cost = self.offset, self.cost.matrix(1, n).toarray().ravel()
        model.quadratic = self.quadratic.matrix(n, n) if self.quadratic else None
        model.rows = self.constraints.matrix(len(self.lower), n)
        model.row_lower, model.row_upper = np.array(self.lower), np.array(self.upper)
        for row, (products, at) in self.row_products.items():
            model.quadratic_rows[row] = products.matrix(n, n), at
        if any(self.row_names):
            model.row_names = [name or f"r{row}" for row, name in enumerate(self.row_names)]
        model.indicators, model.sets = self.indicators, self.sets
        return model

    def plain_objective(self, cursor: Cursor) -> bool:
        if (words := Words.of(cursor.rest(), _OBJECTIVE)) is None:
            return False
        signed, are = words.signed(), words.are
        divisor = words.values[are(b"/", -1)].prod()
        if not divisor or (words.values[are(b"^", -1)] != 2).any():
            return False
        variables = self._indices(words)
        values = np.where(are(b"nN", -1) & are(b"v"), np.roll(signed, 1), signed)
        left, right = np.flatnonzero(are(b"*^", 1)), are(b"*", -1)
        linear = are(b"vV") & ~are(b"*^", 1) & ~right
        self.cost.extend(0 * variables[linear], variables[linear], values[linear])
        self.offset += signed[are(b"nN") & ~are(b"v", 1) & ~are(b"^/", -1)].sum()
        others = variables[np.where(are(b"*", 1)[left], left + 2, left)]
        factor = signed[are(b"[")].prod() / divisor
        self.quadratic.extend(variables[left], others, factor * values[left])
        return True

    def plain_rows(self, cursor: Cursor) -> bool:
        text = cursor.rest()
        if _UNENDED_ROW.search(text) or (words := Words.of(text, _ROWS)) is None:
            return False
        signed, are = words.signed(), words.are
        marks = np.flatnonzero(are(b"<>="))
        sides = marks + 1 + are(b"s")[marks + 1]
        factors = are(b"nN")
        factors[sides] = False
        terms = np.flatnonzero(are(b"vV"))
        rows = len(self.lower) + np.cumsum(are(b"<>="))[terms]
        values = signed[terms - (factors[terms - 1] & (terms > 0))]
        self.constraints.extend(rows, self._indices(words)[terms], values)
        names, labels = np.full(marks.size, None, object), are(b"L")
        names[np.cumsum(are(b"<>="))[labels]] = words.labels
        self.row_names += names.tolist()
        self.lower += np.where(are(b"<")[marks], -np.inf, signed[sides]).tolist()
        self.upper += np.where(are(b">")[marks], np.inf, signed[sides]).tolist()
        return True

    def plain_bounds(self, cursor: Cursor) -> bool:
        if (words := Words.of(cursor.rest(), rb"(?:[nN]<v<[nN])++")) is None:
            return False
        variables = self._indices(words)[2::5].tolist()
        self.bounds["lower"].update(zip(variables, words.values[::5].tolist(), strict=True))
        self.bounds["upper"].update(zip(variables, words.values[4::5].tolist(), strict=True))
        return True

    def plain_binaries(self, cursor: Cursor) -> bool:
        known = list(map(self.variables.get, cursor.rest().split()))
        if None in known:
            return False
        self.kinds["binary"] += known
        return True

    def _indices(self, words: Words) -> np.ndarray:
        """Of each word that is a variable."""
        known = self.variables
        new = list(filterfalse(known.__contains__, dict.fromkeys(words.names)))
        known.update(zip(new, count(len(known))))
        return np.array([*map(known.__getitem__, words.names), 0])[words.variables]
