"""The MPS format, free and fixed, with ranges, a sense, a constant and a quadratic objective."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import compress, count
from typing import Any

import numpy as np
from scipy import sparse

from lef._io.readers.fields import Fault, bound, quoted
from lef._io.readers.model import Model
from lef._io.readers.mps_logic import indicators, ordered_sets
from lef._io.readers.table import Column, Table, is_first

_COMMENT = re.compile(r"\*|#++$")
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})\s*+")
_SENSE = re.compile(r"(min|max)(?:imi[sz]e)?", re.IGNORECASE)
_PULP_MAXIMISES = "*SENSE:Maximize"  # the only trace of the sense in PuLP's files
_UNSUPPORTED = ["CSECTION", "GENCONS", "PWLOBJ"]
_TAKES_A_NAME = {"OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX"}
_ROW_KINDS = ["N", "L", "G", "E"]
_FREE, _AT_MOST, _AT_LEAST, _EQUAL = range(4)
_WITH_VALUE, _WITHOUT_VALUE = ["UP", "LO", "FX", "UI", "LI", "SC", "SI"], ["BV", "FR", "MI", "PL"]


def parse(text: str) -> Model:
    """Fields are split at blanks. If that fails, names may contain blanks: go by columns."""
    table, sense = Table.of(text), "max" if text.startswith(_PULP_MAXIMISES) else "min"
    table = table[~table.opening_with("*#", _COMMENT.match)]
    try:
        model = _Reader(sense).read(table)
    except Fault as free:
        try:
            model = _Reader(sense).read(_by_columns(table, text))
        except Fault as fixed:
            raise max(free, fixed, key=lambda fault: fault.position) from None
    return model


def _by_columns(table: Table, text: str) -> Table:
    words, counts = [], []
    for at in table.at.tolist():
        end = text.find("\n", at)
        line = text[text.rfind("\n", 0, at) + 1 : len(text) if end < 0 else end]
        match = _FIXED.fullmatch(line.ljust(61))
        found = list(filter(None, map(str.strip, match.groups()))) if match else line.split()
        words += found
        counts.append(len(found))
    sizes = np.array(counts, np.int64)
    return replace(table, words=np.array(words, object), first=sizes.cumsum() - sizes, count=sizes)


class _Reader:
    def __init__(self, sense: str) -> None:
        self.sense = sense
        self.objective: str | None = None
        self.rows: dict[str, int] = {}
        self.kinds = np.empty(0, np.int64)  # of the rows
        self.columns: dict[str, int] = {}
        self.entries = sparse.coo_array((0, 0))
        self.marked = np.empty(0, bool)  # of the columns
        self.vectors: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.bounds: list[Table] = []
        self.products: list[tuple[Table, bool]] = []  # and whether they are one triangle
        self.row_products: dict[str, Table] = {}
        self.sets: list[Table] = []
        self.indicators: list[Table] = []
        self.subject = ""  # the name that follows the section's
        self.sections: dict[str, Callable[[Table], None]] = {
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._rows),
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            **dict.fromkeys(("QUADOBJ", "QSECTION"), lambda t: self.products.append((t, True))),
            "QMATRIX": lambda lines: self.products.append((lines, False)),
            "QCMATRIX": lambda lines: self.row_products.update({self.subject: lines}),
            "OBJNAME": self._objective,
            "COLUMNS": self._columns,
            "RHS": lambda lines: self._vector(lines, "RHS"),
            "RANGES": lambda lines: self._vector(lines, "RANGES"),
            "BOUNDS": self.bounds.append,
            **dict.fromkeys(("SOS", "SETS"), self.sets.append),
            "INDICATORS": self.indicators.append,
        }

    def read(self, table: Table) -> Model:
        section, start = "", 0
        for place in self._headings(table):
            at, words = table.line(place)
            word = words[0].upper()
            if word == "NAME" and (self.rows or section not in ("", "OBJSENSE", "OBJSENS")):
                continue
            self._section(section, table[start:place])
            if word == "ENDATA":
                return self._model(at, whole=True)
            section, start, self.subject = word, place + 1, " ".join(words[1:])
            if word == "QSECTION" and words[1:] not in ([], [self.objective]):
                raise Fault(at, "quadratic constraints are not supported")
            if word.startswith("OBJ") and words[1:]:
                self.sections[word](table[place:start].spread(1)[0])
        self._section(section, table[start:])
        at = int(table.at[-1]) if len(table) else 0
        if section != "BOUNDS":
            raise Fault(at, "the file is cut short: it ends here, without ENDATA")
        return self._model(at, whole=False)

    def _headings(self, table: Table) -> list[int]:
        """By word and length, since indentation gets lost and a vector may be called RHS."""
        known = ["NAME", "ENDATA", *self.sections, *_UNSUPPORTED]
        initials = [ord(letter) for word in _TAKES_A_NAME for letter in word[0] + word[0].lower()]
        brief = (table.count == 1) | ((table.count == 2) & np.isin(table.initial, initials))
        brief[:3] = True  # the model's name may be several words
        places = np.flatnonzero(brief)
        places = places[table[places].column(0).keywords(known) >= 0]
        return [
            place
            for place, (_, words) in zip(places.tolist(), table[places], strict=True)
            if len(words) == 1 or words[0].upper() in ("NAME", *_TAKES_A_NAME)
        ]

    def _section(self, name: str, lines: Table) -> None:
        if not len(lines):
            return
        at, words = lines.line(0)
        if name in _UNSUPPORTED:
            raise Fault(at, f"the section {name} is not supported")
        if name not in self.sections:
            raise Fault(at, f"expected a section such as ROWS, found {quoted(words[0])}")
        self.sections[name](lines)

    def _sense(self, lines: Table) -> None:
        for at, words in lines:
            if (sense := _SENSE.fullmatch(" ".join(words))) is None:
                raise Fault(at, f"expected MIN or MAX, found {quoted(' '.join(words))}")
            self.sense = sense[1].lower()

    def _objective(self, lines: Table) -> None:
        at, words = lines.line(-1)
        if self.columns:
            raise Fault(at, "OBJNAME must come before COLUMNS")
        self.objective = " ".join(words)

    def _without_remarks(self, lines: Table, usual: np.ndarray) -> Table:
        """A field that starts with $ and is no name ends its line, unless that is `usual`."""
        counts = lines.count.copy()
        for k, (_, words) in zip(np.flatnonzero(~usual).tolist(), lines[~usual], strict=True):
            for place, word in enumerate(words[2:], 2):
                if word[0] == "$" and word not in self.rows and word not in self.columns:
                    counts[k] = place
                    break
        return replace(lines, count=counts)

    def _rows(self, lines: Table) -> None:
        lines = self._without_remarks(lines, lines.count == 2)
        kinds = lines.column(0).keywords(_ROW_KINDS)
        lines.require((lines.count == 2) & (kinds >= 0), "expected N, L, G or E and a row's name")
        names, before = lines.column(1), len(self.rows)
        fresh = names.looked_up(self.rows) < 0 if before else True
        self.rows.update(zip(names.words, count(before)))
        if len(self.rows) < before + len(lines):
            names.require(fresh & is_first(names.looked_up(self.rows)), "row {} is declared twice")
        self.kinds = np.append(self.kinds, kinds)
        if self.objective is None and _FREE in kinds:
            self.objective = names.words[(kinds == _FREE).argmax()]

    def _pairs(self, lines: Table, named: bool) -> tuple[Table, Table, np.ndarray, np.ndarray]:
        """The lines, their pairs of a row and a number, each pair's line, and its row."""
        for last_try in (False, True):
            skipped = 1 if named else lines.count % 2
            pairs, origin = lines.spread(skipped, 2)
            rows = (names := pairs.column(0)).looked_up(self.rows)
            usual = (lines.count > 1) & ((lines.count - skipped) % 2 == 0)
            if last_try:
                lines.require(usual, "expected pairs of a row's name and a number")
                names.require(rows >= 0, "row {} is not declared in ROWS")
            usual[origin[rows < 0]] = False
            if usual.all():
                break
            lines = self._without_remarks(lines, usual)
        return lines, pairs, origin, rows

    def _columns(self, lines: Table) -> None:
        lines.require(np.full(len(lines), not self.columns), "COLUMNS comes a second time")
        lines, inside = self._between_markers(lines)
        lines, pairs, origin, rows = self._pairs(lines, named=True)
        names = lines.words[lines.first]
        opens = np.append(True, names[1:] != names[:-1])[: len(lines)]
        heads = lines[opens].column(0)
        self.columns = dict(zip(heads.words, count()))
        if len(self.columns) < len(heads.words):
            once = is_first(heads.looked_up(self.columns))
            heads.require(once, "column {} comes again after other columns")
        columns = (np.cumsum(opens) - 1)[origin]
        shape = len(self.rows), len(self.columns)
        self.entries = sparse.coo_array((pairs.column(1).numbers(), (rows, columns)), shape=shape)
        if self.entries.tocsr().nnz < rows.size:
            once = is_first(columns * len(self.rows) + rows)
            pairs.require(once, "this column has two entries in row {}")
        self.marked = inside[opens]

    def _between_markers(self, lines: Table) -> tuple[Table, np.ndarray]:
        """The other lines, and which of them are of integer columns."""
        places = np.flatnonzero(lines.count == 3)
        second = lines[places].column(1)
        spellings = [
            q + word + q for q in ("'", '"', "") for word in ("MARKER", "Marker", "marker")
        ]
        markers = places[second.looked_up({w: 0 for w in spellings if w not in self.rows}) == 0]
        inside = np.zeros(len(lines), bool)
        for place, end in zip(markers, [*markers[1:], None], strict=False):
            at, words = lines.line(place)
            if (marker := words[2].upper().strip("'\"")) not in ("INTORG", "INTEND"):
                raise Fault(at, f"the marker {quoted(marker)} is not supported")
            inside[place:end] = marker == "INTORG"
        others = np.delete(np.arange(len(lines)), markers)
        return lines[others], inside[others]

    def _vector(self, lines: Table, section: str) -> None:
        lines, pairs, origin, rows = self._pairs(lines, named=False)
        own = _of_first_set(lines, lines.count % 2 == 1, 0, section)[origin]
        pairs, rows, known = pairs[own], rows[own], self.vectors[section]
        once = is_first(np.append(list(known), rows))[len(known) :]
        pairs.require(once, "row {} is given a second value")
        pairs[rows == self.rows.get(self.objective or "")].column(1).numbers()  # must be finite
        known.update(zip(rows.tolist(), pairs.column(1).numbers(bound).tolist(), strict=True))

    def _model(self, at: int, whole: bool) -> Model:
        objective = self.rows.get(self.objective or "", -1)
        if self.objective is not None and (objective < 0 or self.kinds[objective] != _FREE):
            raise Fault(at, f"the objective {quoted(self.objective)} is not a row of type N")
        bounds = [self._bounds(lines) for lines in self.bounds]
        self.entries.resize((len(self.rows), len(self.columns)))
        entries, kept = self.entries.tocsr(), self.kinds != _FREE
        model = Model.of_columns(list(self.columns), self.sense)
        # By the format's convention, a marked column with no bounds is binary.
        model.integer[: self.marked.size] = model.binary[: self.marked.size] = self.marked
        bounded = np.zeros(len(self.columns), bool)
        for records in bounds:
            bounded[records[0]] = True
            _apply(model, *records)
        if not (whole or bounded.all()):  # only a bound on every column shows that it is whole
            raise Fault(at, "the file is cut short: it ends here, without ENDATA")
        if objective >= 0:
            model.cost = entries[[objective]].toarray().ravel()
        model.offset -= self.vectors["RHS"].get(objective, 0.0)
        model.rows, model.quadratic = entries[kept], self._quadratic(self.products)
        for name, lines in self.row_products.items():
            if name not in self.rows or not kept[self.rows[name]]:
                raise Fault(int(lines.at[0]), f"row {quoted(name)} is not declared in ROWS")
            row, products = int(kept[: self.rows[name]].sum()), self._quadratic([(lines, False)])
            model.quadratic_rows[row] = 2 * products, int(lines.at[0])  # these are not halved
        model.row_lower, model.row_upper = (side[kept] for side in self._limits())
        model.row_names = list(compress(self.rows, kept.tolist()))
        for lines in self.sets:
            model.sets += ordered_sets(lines, self.columns)
        for lines in self.indicators:
            model.indicators += indicators(lines, model.row_names, self.columns)
        return model

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        side, span, kinds = np.zeros(len(self.rows)), np.full(len(self.rows), np.nan), self.kinds
        for values, given in zip((side, span), self.vectors.values(), strict=True):
            values[list(given)] = list(given.values())
        ranged = ~np.isnan(span) & np.isfinite(side)
        downwards = (kinds == _AT_MOST) | ((kinds == _EQUAL) & (span < 0))
        width = np.where(ranged, abs(span), np.where(kinds == _EQUAL, 0, np.inf))
        with np.errstate(invalid="ignore"):
            low, high = np.fmax(side - width, -np.inf), np.fmin(side + width, np.inf)
        return np.where(downwards, low, side), np.where(downwards, side, high)

    def _bounds(self, lines: Table) -> tuple[np.ndarray, ...]:
        """Each record's column, kind and value. A record is: kind [set] column [value]."""
        kinds = lines.column(0).keywords(_WITH_VALUE + _WITHOUT_VALUE)
        valued = kinds < len(_WITH_VALUE)
        lines = self._without_remarks(lines, lines.count <= 3 + valued)
        fits = (kinds >= 0) & (lines.count >= 2 + valued) & (lines.count <= 4)
        lines.require(fits, "expected a bound such as 'UP BND x 1' or 'BV BND x'")
        named = lines.count > 2 + valued
        unsure = ~valued & (lines.count == 3)  # a value may follow, and is ignored
        named[unsure] = lines[unsure].column(1).looked_up(self.columns) < 0
        unsure &= ~named
        named[unsure] = lines[unsure].column(2).looked_up(self.columns) >= 0
        own = _of_first_set(lines, named, 1, "BOUNDS")
        lines, kinds, valued, named = lines[own], kinds[own], valued[own], named[own]
        names = lines.column(1 + named)
        columns, values = names.looked_up(self.columns), np.zeros(len(lines))
        for k in np.flatnonzero(columns < 0):  # OR-Tools names an unused variable here alone
            columns[k] = self.columns.setdefault(names.words[k], len(self.columns))
        values[valued] = lines[valued].column(2 + named[valued]).numbers(bound)
        return columns, kinds, values

    def _quadratic(self, sections: list[tuple[Table, bool]]) -> Any:
        """The entries are of Q in ½xᵀQx; in a triangle, each stands for its mirror image too."""
        total, n = None, len(self.columns)
        for lines, triangular in sections:
            lines.require(lines.count == 3, "expected two columns and a number")
            complaint = "column {} is not declared in COLUMNS"
            i, j = (lines.column(k).looked_up(self.columns, complaint) for k in (0, 1))
            pair = np.minimum(i, j) * n + np.maximum(i, j) if triangular else i * n + j
            twice = "this pair comes twice; QUADOBJ lists one triangle, QMATRIX both"
            lines.require(is_first(pair) & (total is None), twice)
            values = lines.column(2).numbers() * np.where(triangular & (i != j), 1, 0.5)
            total = sparse.csr_array((values, (i, j)), shape=(n, n))
        return total


def _of_first_set(lines: Table, named: np.ndarray, field: int, section: str) -> np.ndarray:
    """Which lines count. A section may hold several sets of values, and they are alternatives."""
    names: Column = lines[named].column(field)
    own = np.ones(len(lines), bool)
    if len(set(names.words)) > 1:
        own[named] = names.looked_up({names.words[0]: 0}) == 0
        remark = (
            f"{section} holds several sets, and only the first, {quoted(names.words[0])}, counts"
        )
        warnings.warn(remark, stacklevel=1)
    return own


def _apply(
    model: Model,
    columns: np.ndarray,
    kinds: np.ndarray,
    values: np.ndarray,
) -> None:
    """A later bound replaces an earlier one. BV only narrows: Gurobi writes it after a fixing."""

    def among(*words: str) -> np.ndarray:
        return np.isin(kinds, [(_WITH_VALUE + _WITHOUT_VALUE).index(word) for word in words])

    model.binary[columns] = False
    model.binary[columns[among("BV")]] = True
    model.integer[columns[among("BV", "UI", "LI", "SI")]] = True
    model.semi[columns[among("SC", "SI")]] = True
    for side, given, opened, far in (
        (model.lower, among("LO", "LI", "FX"), among("FR", "MI"), -np.inf),
        (model.upper, among("UP", "UI", "FX", "SC", "SI"), among("FR", "PL"), np.inf),
    ):
        side[columns[given | opened]] = np.where(given, values, far)[given | opened]
    unlimited = columns[among("SC", "SI") & (values == 0) & (model.lower[columns] >= 0)]
    model.upper[unlimited] = np.inf  # as lp_solve writes it
