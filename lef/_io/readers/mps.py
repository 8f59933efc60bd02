"""The MPS format, free and fixed, with ranges, a sense, a constant and a quadratic objective."""

import re
import warnings
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress, count

import numpy as np
from scipy import sparse

from lef._io.readers.fields import Fault, bound, pieces, quoted
from lef._io.readers.model import Entries, Model, extend
from lef._io.readers.mps_logic import indicators, ordered_sets
from lef._io.readers.table import Table, is_first

_COMMENT = re.compile(r"\*|#++$")
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})\s*+")
_SENSE = re.compile(r"(min|max)(?:imi[sz]e)?", re.IGNORECASE)
_PULP_MAXIMISES = "*SENSE:Maximize"  # the only trace of the sense in PuLP's files
_UNSUPPORTED = ["CSECTION", "GENCONS", "PWLOBJ"]
_TAKES_A_NAME = "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX"
_LATER = (  # sections that are read once all columns are known
    *("BOUNDS", "QUADOBJ", "QSECTION", "QMATRIX", "QCMATRIX", "SOS", "SETS", "INDICATORS"),
)
_ALONE = "ENDATA", "ROWS", "LAZYCONS", "USERCUTS", "COLUMNS", "RHS", "RANGES"
_HEADING = re.compile(
    rf"\n[^\S\n]*+(?=[bceginopqrslu])((?:{'|'.join((*_ALONE, *_LATER, *_UNSUPPORTED))})"
    rf"|(?:{'|'.join(_TAKES_A_NAME)})(?:[^\S\n]++\S++)?+|NAME(?!\S)[^\n]*+)[^\S\n]*+(?![^\n])",
    re.IGNORECASE,
)
_ROW_KINDS = ["N", "L", "G", "E"]
_FREE, _AT_MOST, _AT_LEAST, _EQUAL = range(4)
_WITH_VALUE, _WITHOUT_VALUE = ["UP", "LO", "FX", "UI", "LI", "SC", "SI"], ["BV", "FR", "MI", "PL"]
_NO_BOUNDS = np.empty(0, int), np.empty(0, int), np.empty(0)
_TWICE = "this pair comes twice; QUADOBJ lists one triangle, QMATRIX both"
_Span = tuple[int, int]


def parse(text: str) -> Model:
    """Fields are split at blanks. If that fails, names may contain blanks: go by columns."""
    try:
        return _Reader(text, is_fixed=False).read()
    except Fault as fault:
        free = fault.with_traceback(None)  # the traceback would keep the parsed data alive
    try:
        return _Reader(text, is_fixed=True).read()
    except Fault as fixed:
        raise max(free, fixed, key=lambda fault: fault.position) from None


def _headings(text: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each heading's start, end and words.

    A heading is recognised by its keyword and number of fields, since indentation gets lost and a
    vector may be called RHS.
    """
    if first := _HEADING.match("\n" + text[: text.find("\n") + 1 or None]):
        yield first.start(1) - 1, first.end() - 1, first[1].split()
    for found in _HEADING.finditer(text):
        yield found.start(1), found.end(), found[1].split()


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
    def __init__(self, text: str, is_fixed: bool) -> None:
        self.text, self.is_fixed = text, is_fixed
        self.sense = "max" if text.startswith(_PULP_MAXIMISES) else "min"
        self.objective: str | None = None
        self.rows: dict[str, int] = {}
        self.kinds = array("b")  # of the rows
        self.columns: dict[str, int] = {}
        self.entries = Entries()
        self.marked = array("b")  # for each column, whether it is between integer markers
        self.is_inside = False  # between markers
        self.vectors = {"RHS": np.empty(0), "RANGES": np.empty(0)}  # NaN where a row has none
        self.first_sets: dict[str, tuple[str, bool]] = {}  # by section: name, has warned
        self.later: list[tuple[str, str, _Span]] = []  # each section, the name after it, its text
        self.sections: dict[str, Callable[[Table], None]] = {
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._rows),
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            "OBJNAME": self._objective,
            "COLUMNS": self._columns,
            "RHS": lambda lines: self._vector(lines, "RHS"),
            "RANGES": lambda lines: self._vector(lines, "RANGES"),
        }

    def read(self) -> Model:
        section, subject, start = "", "", 0
        for at, end, words in _headings(self.text):
            word = words[0].upper()
            if word == "NAME" and (self.rows or section not in ("", "OBJSENSE", "OBJSENS")):
                continue
            self._section(section, subject, (start, at))
            if word == "ENDATA":
                return self._model(at, whole=True)
            section, subject, start = word, " ".join(words[1:]), end
            if word == "QSECTION" and words[1:] not in ([], [self.objective]):
                raise Fault(at, "quadratic constraints are not supported")
            if word.startswith("OBJ") and words[1:]:
                self.sections[word](Table.of(self.text, at, end).spread(1)[0])
        self._section(section, subject, (start, len(self.text)))
        at = len(self.text.rstrip()) - 1
        if section != "BOUNDS":
            raise Fault(at, "the file is cut short: it ends here, without ENDATA")
        return self._model(at, whole=False)

    def _table(self, span: _Span) -> Table:
        table = Table.of(self.text, *span)
        table = table[~table.opening_with("*#", _COMMENT.match)]
        return _by_columns(table, self.text) if self.is_fixed else table

    def _tables(self, span: _Span) -> Iterator[Table]:
        return filter(len, map(self._table, pieces(self.text, *span)))

    def _section(self, name: str, subject: str, span: _Span) -> None:
        if name in _LATER:
            self.later.append((name, subject, span))
            return
        is_again = name == "COLUMNS" and bool(self.columns)
        for lines in self._tables(span):
            at, words = lines.line(0)
            if name in _UNSUPPORTED:
                raise Fault(at, f"the section {name} is not supported")
            if name not in self.sections:
                raise Fault(at, f"expected a section such as ROWS, found {quoted(words[0])}")
            if is_again:
                raise Fault(at, "COLUMNS comes a second time")
            self.sections[name](lines)

    def _spans(self, *names: str) -> list[_Span]:
        return [span for name, _, span in self.later if name in names]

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
        """Cut off comments, which start with $ and are not names. `usual` lines are skipped."""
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
        extend(self.kinds, kinds)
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
        """Read a piece of COLUMNS. Its first lines may continue the previous piece's column."""
        lines, inside = self._between_markers(lines)
        lines, pairs, origin, rows = self._pairs(lines, named=True)
        names, before = lines.words[lines.first], len(self.columns)
        opens = names != np.append(next(reversed(self.columns), ""), names[:-1])[: len(lines)]
        heads = lines[opens].column(0)
        fresh = heads.looked_up(self.columns) < 0
        self.columns.update(zip(heads.words, count(before)))
        if len(self.columns) < before + len(heads.words):
            once = fresh & is_first(heads.looked_up(self.columns))
            heads.require(once, "column {} comes again after other columns")
        columns = (before + np.cumsum(opens) - 1)[origin]
        earlier = np.array(self.entries.rows[bisect_left(self.entries.columns, before - 1) :], int)
        keys = np.append((before - 1) * len(self.rows) + earlier, columns * len(self.rows) + rows)
        pairs.require(is_first(keys)[earlier.size :], "this column has two entries in row {}")
        self.entries.extend(rows, columns, pairs.column(1).numbers())
        extend(self.marked, inside[opens])

    def _between_markers(self, lines: Table) -> tuple[Table, np.ndarray]:
        """The lines without the markers, and a mask of those that are of integer columns."""
        places = np.flatnonzero(lines.count == 3)
        second = lines[places].column(1)
        spellings = [
            q + word + q for q in ("'", '"', "") for word in ("MARKER", "Marker", "marker")
        ]
        markers = places[second.looked_up({w: 0 for w in spellings if w not in self.rows}) == 0]
        inside = np.full(len(lines), self.is_inside)
        for place, end in zip(markers, [*markers[1:], None], strict=False):
            at, words = lines.line(place)
            if (marker := words[2].upper().strip("'\"")) not in ("INTORG", "INTEND"):
                raise Fault(at, f"the marker {quoted(marker)} is not supported")
            inside[place:end] = self.is_inside = marker == "INTORG"
        others = np.delete(np.arange(len(lines)), markers)
        return lines[others], inside[others]

    def _vector(self, lines: Table, section: str) -> None:
        lines, pairs, origin, rows = self._pairs(lines, named=False)
        own = self._of_first_set(lines, lines.count % 2 == 1, 0, section)[origin]
        pairs, rows, known = pairs[own], rows[own], self._padded(section)
        pairs.require(is_first(rows) & np.isnan(known[rows]), "row {} is given a second value")
        pairs[rows == self.rows.get(self.objective or "")].column(1).numbers()  # must be finite
        known[rows] = pairs.column(1).numbers(bound)

    def _padded(self, section: str) -> np.ndarray:
        if missing := len(self.rows) - self.vectors[section].size:
            self.vectors[section] = np.append(self.vectors[section], np.full(missing, np.nan))
        return self.vectors[section]

    def _of_first_set(
        self, lines: Table, named: np.ndarray, field: int, section: str
    ) -> np.ndarray:
        """A mask of the lines in the section's first named set. Later sets are ignored."""
        names, own = lines[named].column(field), np.ones(len(lines), bool)
        if names.words:
            first, has_warned = self.first_sets.setdefault(section, (names.words[0], False))
            own[named] = names.looked_up({first: 0}) == 0
            if not (has_warned or own.all()):
                self.first_sets[section] = first, True
                remark = (
                    f"{section} holds several sets, and only the first, {quoted(first)}, counts"
                )
                warnings.warn(remark, stacklevel=1)
        return own

    def _model(self, at: int, whole: bool) -> Model:
        objective, kinds = self.rows.get(self.objective or "", -1), np.asarray(self.kinds)
        if self.objective is not None and (objective < 0 or kinds[objective] != _FREE):
            raise Fault(at, f"the objective {quoted(self.objective)} is not a row of type N")
        bounds = [self._bounds(own) for span in self._spans("BOUNDS") for own in self._tables(span)]
        model, kept = Model.of_columns(list(self.columns), self.sense), kinds != _FREE
        # By the format's convention, a marked column with no bounds is binary.
        model.integer[: len(self.marked)] = model.binary[: len(self.marked)] = self.marked
        bounded = _apply(model, *map(np.concatenate, zip(_NO_BOUNDS, *bounds, strict=True)))
        if not (whole or bounded.all()):  # without ENDATA, require a bound on every column
            raise Fault(at, "the file is cut short: it ends here, without ENDATA")
        model.row_names = list(compress(self.rows, kept.tolist()))
        model.row_lower, model.row_upper = (side[kept] for side in self._limits(kinds))
        self._add_quadratic(model, kept)
        for span in self._spans("SOS", "SETS"):
            model.sets += ordered_sets(self._table(span), self.columns)
        for span in self._spans("INDICATORS"):
            model.indicators += indicators(self._table(span), model.row_names, self.columns)
        if objective >= 0:
            model.offset -= np.nan_to_num(self._padded("RHS")[objective])
        self.rows.clear()  # before the matrix needs the memory
        self.columns.clear()
        entries = self.entries.matrix(kept.size, len(model.names))
        if objective >= 0:
            model.cost = entries[[objective]].toarray().ravel()
        model.rows = entries[kept]
        return model

    def _add_quadratic(self, model: Model, kept: np.ndarray) -> None:
        for section, name, span in self.later:
            if section[0] != "Q" or (first := next(self._tables(span), None)) is None:
                continue
            at = int(first.at[0])
            if section != "QCMATRIX":
                if model.quadratic is not None:
                    raise Fault(at, _TWICE)
                model.quadratic = self._quadratic(span, section)
            elif name in self.rows and kept[self.rows[name]]:
                row = int(kept[: self.rows[name]].sum())
                model.quadratic_rows[row] = 2 * self._quadratic(span, section), at  # not halved
            else:
                raise Fault(at, f"row {quoted(name)} is not declared in ROWS")

    def _limits(self, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        side, span = self._padded("RHS"), self._padded("RANGES")
        side = np.where(np.isnan(side), 0, side)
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
        own = self._of_first_set(lines, named, 1, "BOUNDS")
        lines, kinds, valued, named = lines[own], kinds[own], valued[own], named[own]
        names = lines.column(1 + named)
        columns, values = names.looked_up(self.columns), np.zeros(len(lines))
        for k in np.flatnonzero(columns < 0):  # OR-Tools lists unused variables only in BOUNDS
            columns[k] = self.columns.setdefault(names.words[k], len(self.columns))
        values[valued] = lines[valued].column(2 + named[valued]).numbers(bound)
        return columns, kinds, values

    def _quadratic(self, span: _Span, section: str) -> sparse.csr_array:
        """The entries are of Q in ½xᵀQx; in a triangle, each stands for its mirror image too."""
        n, entries, places = len(self.columns), Entries(), array("i")
        is_triangle = section in ("QUADOBJ", "QSECTION")
        for lines in self._tables(span):
            lines.require(lines.count == 3, "expected two columns and a number")
            complaint = "column {} is not declared in COLUMNS"
            i, j = (lines.column(k).looked_up(self.columns, complaint) for k in (0, 1))
            entries.extend(
                i, j, lines.column(2).numbers() * np.where(is_triangle & (i != j), 1, 0.5)
            )
            extend(places, lines.at)
        i, j = np.asarray(entries.rows, np.int64), np.asarray(entries.columns)
        once = is_first(np.minimum(i, j) * n + np.maximum(i, j) if is_triangle else i * n + j)
        if not (once := once | ((i == j) & (not is_triangle))).all():  # SCIP halves the diagonal
            raise Fault(places[int(once.argmin())], _TWICE)
        return entries.matrix(n, n)


def _apply(
    model: Model,
    columns: np.ndarray,
    kinds: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """Apply the bound records in order, and return a mask of the columns that have any.

    BV only narrows: Gurobi writes it after a fixing.
    """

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
    bounded, floored = np.zeros((2, len(model.names)), bool)
    bounded[columns] = floored[columns[among("LO", "LI", "FX", "FR", "MI", "BV")]] = True
    if (negative := np.flatnonzero((model.upper < 0) & ~floored)).size:
        model.lower[negative] = -np.inf
        warnings.warn(
            f"{quoted(model.names[negative[0]])} has a negative upper bound and no lower one, "
            "so it gets no lower limit; some solvers take 0, and find no solution",
            stacklevel=1,
        )
    return bounded
