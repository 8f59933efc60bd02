"""The MPS format, free and fixed, with ranges, a sense, a constant and a quadratic objective."""

import math
import re
from collections.abc import Callable, Iterator

from lef._io.readers.fields import Fault, bound, coefficient, quoted
from lef._io.readers.model import Model, Variable
from lef._problem import Problem

_LINE = re.compile(r"^(?![^\S\n]*+(?:\*|#++(?!\S)))[^\S\n]*+\S[^\n]*+", re.MULTILINE)
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})\s*+")
_SENSE = re.compile(r"(min|max)(?:imi[sz]e)?", re.IGNORECASE)
_PULP_MAXIMISES = "*SENSE:Maximize"  # the only trace of the sense in PuLP's files
_UNSUPPORTED = {"SOS", "SETS", "INDICATORS", "QCMATRIX", "CSECTION", "GENCONS", "PWLOBJ"}
_TAKES_A_NAME = {"OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX"}
_WITH_VALUE, _WITHOUT_VALUE = {"UP", "LO", "FX", "UI", "LI"}, {"BV", "FR", "MI", "PL"}


def parse(text: str) -> Problem:
    """Fields are split at blanks. If that fails, names may contain blanks: go by columns."""
    try:
        model = _Reader(text, str.split).read()
    except Fault as free:
        try:
            model = _Reader(text, _by_columns).read()
        except Fault as fixed:
            raise max(free, fixed, key=lambda fault: fault.position) from None
    return model.problem()


def _by_columns(line: str) -> list[str]:
    match = _FIXED.fullmatch(line.ljust(61))
    return [field.strip() for field in match.groups() if field.strip()] if match else line.split()


class _Reader:
    def __init__(self, text: str, split: Callable[[str], list[str]]) -> None:
        self.text, self.split = text, split
        self.model = Model()
        self.at = 0
        self.objective: str | None = None
        self.rows: dict[str, tuple[str, int]] = {}  # kind, and index unless the kind is N
        self.sides: dict[str, float] = {}
        self.ranges: dict[str, float] = {}
        self.integer = False  # between the markers
        self.filled: set[str] = set()  # the rows of the current column
        self.bounded: set[int] = set()
        self.products: set[tuple[int, int]] = set()
        self.sections: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            **dict.fromkeys(("QUADOBJ", "QSECTION"), lambda fields: self._product(fields, True)),
            "QMATRIX": lambda fields: self._product(fields, False),
            "OBJNAME": self._objective,
            "COLUMNS": self._column,
            "RHS": lambda fields: self._vector(fields, self.sides),
            "RANGES": lambda fields: self._vector(fields, self.ranges),
            "BOUNDS": self._bound,
        }

    def read(self) -> Model:
        if self.text.startswith(_PULP_MAXIMISES):
            self.model.sense = "max"
        section = ""
        for line in _LINE.finditer(self.text):
            self.at, words = line.start(), line[0].split()
            word = words[0].upper()
            if word == "ENDATA" and len(words) == 1:
                return self._finished()
            if word == "NAME" and not self.rows and section != "OBJNAME":
                section = word
            elif self._is_heading(word, len(words)):
                section = word
                if word == "QSECTION" and words[1:] not in ([], [self.objective]):
                    raise self._fault("quadratic constraints are not supported")
                if word.startswith("OBJ") and words[1:]:
                    self.sections[word](words[1:])
            elif section in self.sections:
                self.sections[section](self.split(line[0]))
            elif section in _UNSUPPORTED:
                raise self._fault(f"the section {section} is not supported")
            else:
                raise self._fault(f"expected a section such as ROWS, found {quoted(words[0])}")
        # Without ENDATA, only a bound on every column shows that the file is whole.
        if section != "BOUNDS" or len(self.bounded) < len(self.model.variables):
            raise self._fault("the file is cut short: it ends here, without ENDATA")
        return self._finished()

    def _is_heading(self, word: str, words: int) -> bool:
        """By word and length, since indentation gets lost and a vector may be called RHS."""
        known = word in self.sections or word in _UNSUPPORTED
        return known and (words == 1 or (words == 2 and word in _TAKES_A_NAME))

    def _fault(self, message: str) -> Fault:
        return Fault(self.at, message)

    def _sense(self, fields: list[str]) -> None:
        if (sense := _SENSE.fullmatch(" ".join(fields))) is None:
            raise self._fault(f"expected MIN or MAX, found {quoted(' '.join(fields))}")
        self.model.sense = sense[1].lower()

    def _objective(self, fields: list[str]) -> None:
        if self.model.variables:
            raise self._fault("OBJNAME must come before COLUMNS")
        self.objective = " ".join(fields)

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or (kind := fields[0].upper()) not in ("N", "L", "G", "E"):
            raise self._fault("expected N, L, G or E and a row's name")
        name = fields[1]
        if name in self.rows:
            raise self._fault(f"row {quoted(name)} is declared twice")
        if kind == "N" and self.objective is None:
            self.objective = name
        self.rows[name] = kind, -1 if kind == "N" else self.model.add_row(-math.inf, math.inf)

    def _pairs(self, fields: list[str]) -> Iterator[tuple[str, str]]:
        if len(fields) > 2 and fields[2].startswith("$") and fields[2] not in self.rows:
            fields = fields[:2]  # the rest is a comment
        if not fields or len(fields) % 2:
            raise self._fault("expected pairs of a row's name and a number")
        for row, value in zip(fields[::2], fields[1::2], strict=True):
            if row not in self.rows:
                raise self._fault(f"row {quoted(row)} is not declared in ROWS")
            yield row, value

    def _column(self, fields: list[str]) -> None:
        if (
            len(fields) == 3
            and fields[1].upper().strip("'\"") == "MARKER"
            and fields[1] not in self.rows
        ):
            marker = fields[2].upper().strip("'\"")
            if marker not in ("INTORG", "INTEND"):
                raise self._fault(f"the marker {quoted(marker)} is not supported")
            self.integer = marker == "INTORG"
            return
        name, variables = fields[0], self.model.variables
        if name not in variables:
            self.filled.clear()
            # By the format's convention, a marked column with no bounds is binary.
            variable = self.model.variable(name, self.at)
            variable.integer = variable.binary = self.integer
        variable = variables[name]
        if variable.index != len(variables) - 1:
            raise self._fault(f"column {quoted(name)} comes again after other columns")
        for row, field in self._pairs(fields[1:]):
            if row in self.filled:
                raise self._fault(f"column {quoted(name)} has two entries in row {quoted(row)}")
            self.filled.add(row)
            value = coefficient(field, self.at)
            if row == self.objective:
                variable.cost = value
            elif (place := self.rows[row][1]) >= 0:
                self.model.constraints.add(place, variable.index, value)

    def _vector(self, fields: list[str], values: dict[str, float]) -> None:
        for row, field in self._pairs(fields[len(fields) % 2 :]):  # its name is optional
            if row in values:
                raise self._fault(f"row {quoted(row)} is given a second value")
            values[row] = (coefficient if row == self.objective else bound)(field, self.at)

    def _known(self, name: str) -> Variable:
        if name not in self.model.variables:
            raise self._fault(f"column {quoted(name)} is not declared in COLUMNS")
        return self.model.variables[name]

    def _bound(self, fields: list[str]) -> None:
        kind, rest = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            raise self._fault("semi-continuous variables are not supported")
        if kind in _WITH_VALUE and len(rest) in (2, 3):
            variable, value = self._known(rest[-2]), bound(rest[-1], self.at)
        elif kind in _WITHOUT_VALUE and len(rest) in (1, 2, 3):  # [vector] column [ignored value]
            known = self.model.variables
            unnamed = len(rest) == 1 or (
                len(rest) == 2 and rest[0] in known and rest[1] not in known
            )
            variable, value = self._known(rest[0 if unnamed else 1]), 0.0
        else:
            raise self._fault("expected a bound such as 'UP BND x 1' or 'BV BND x'")
        self.bounded.add(variable.index)
        variable.at, variable.binary = self.at, False
        variable.integer |= kind in ("BV", "UI", "LI")
        lower = {"LO": value, "LI": value, "FX": value, "BV": 0.0, "FR": -math.inf, "MI": -math.inf}
        upper = {"UP": value, "UI": value, "FX": value, "BV": 1.0, "FR": math.inf, "PL": math.inf}
        variable.lower = lower.get(kind, variable.lower)
        variable.upper = upper.get(kind, variable.upper)

    def _product(self, fields: list[str], triangular: bool) -> None:
        """An entry of Q in ½xᵀQx; in a triangular section it stands for its mirror image too."""
        if len(fields) != 3:
            raise self._fault("expected two columns and a number")
        i, j = self._known(fields[0]).index, self._known(fields[1]).index
        if (i, j) in self.products or (triangular and (j, i) in self.products):
            raise self._fault("this pair comes twice; QUADOBJ lists one triangle, QMATRIX both")
        self.products.add((i, j))
        value = coefficient(fields[2], self.at)
        self.model.quadratic.add(i, j, value if triangular and i != j else value / 2)

    def _finished(self) -> Model:
        if self.objective is not None and self.rows.get(self.objective, ("", 0))[0] != "N":
            raise self._fault(f"the objective {quoted(self.objective)} is not a row of type N")
        self.model.offset -= self.sides.get(self.objective or "", 0.0)
        for name, (kind, row) in self.rows.items():
            if kind != "N":
                limits = _limits(kind, self.sides.get(name, 0.0), self.ranges.get(name))
                self.model.lower[row], self.model.upper[row] = limits
        return self.model


def _limits(kind: str, side: float, span: float | None) -> tuple[float, float]:
    if span is None or math.isinf(side):
        return -math.inf if kind == "L" else side, math.inf if kind == "G" else side
    if kind == "L" or (kind == "E" and span < 0):
        return side - abs(span), side
    return side, side + abs(span)
