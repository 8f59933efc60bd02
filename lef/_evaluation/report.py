"""What a study yields. Blocks hold plain values; `page`, `terminal` and `outputs` show them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal

import numpy as np

Cell = str | float | None  # None and NaN are shown as a dash


@dataclass(frozen=True)
class Table:
    title: str
    columns: Mapping[str, str]
    """Each column's format, such as "{:.2%}", or "{}" for text. Text is shown as it is."""
    rows: Sequence[Mapping[str, Cell]]
    """By column; a row may leave some out, and a column that no row fills is not shown."""
    note: str = ""

    @classmethod
    def of(
        cls, title: str, columns: Mapping[str, str], rows: Iterable[Sequence[Any]], note: str = ""
    ) -> "Table":
        """From rows that list their cells in the columns' order."""
        return cls(title, columns, [dict(zip(columns, row, strict=True)) for row in rows], note)

    def shown_columns(self) -> list[str]:
        return [name for name in self.columns if any(_is_set(row.get(name)) for row in self.rows)]

    def is_text(self, column: str) -> bool:
        return self.columns[column] == "{}"

    def groups(self) -> list[list[list[str]]]:
        """The rows as text, grouped by their first cell, which each group shows only once."""
        columns = self.shown_columns()
        texts = [[self._text(row.get(name), name) for name in columns] for row in self.rows]
        groups = [list(rows) for _, rows in groupby(texts, key=lambda row: row[:1])]
        for group in groups:
            for row in group[1:]:
                row[0] = ""
        return [texts] if len(groups) == len(texts) else groups

    def _text(self, cell: Cell, column: str) -> str:
        if not _is_set(cell):
            return "" if self.is_text(column) else "–"
        return printable(cell) if isinstance(cell, str) else self.columns[column].format(cell)


@dataclass(frozen=True)
class Series:
    label: str  # has one colour throughout a report
    x: Sequence[float]
    y: Sequence[float]


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    style: Literal["lines", "points", "bars"] = "lines"  # points are joined by lines
    log_x: bool = False
    log_y: bool = False
    y_range: tuple[float, float] | None = None

    def is_flat(self) -> bool:
        """Whether all its lines lie at one height, so that drawing it would tell nothing."""
        heights = {y for series in self.series for y in series.y if not math.isnan(y)}
        return len(heights) <= 1 and self.style != "bars"


@dataclass(frozen=True)
class Chart:
    title: str
    panels: Sequence[Panel]
    note: str = ""

    def shown_panels(self) -> list[Panel]:
        return [panel for panel in self.panels if not panel.is_flat()]


@dataclass(frozen=True)
class Gallery:
    title: str
    rows: Mapping[str, Mapping[str, np.ndarray]]
    """uint8 pictures, H×W or H×W×3, by the row's name and then by caption."""
    note: str = ""


@dataclass(frozen=True)
class Records:
    """A row for each run, behind the tables' means. They go to results.json only."""

    title: str
    rows: Sequence[Mapping[str, Cell]]


@dataclass(frozen=True)
class Finding:
    """The policy against the best method that learns nothing. The report opens with these."""

    subject: str  # such as "segmentation"
    problems: str  # such as "4 instances of 1,000,000 pixels"
    rival: str
    seconds: float  # the policy's; NaN if it found no solution
    rival_seconds: float  # NaN if no unlearned method found one
    loss: float  # the share of the objective that the policy loses against the rival

    @property
    def speed_up(self) -> float:
        return self.rival_seconds / self.seconds


Block = Table | Chart | Gallery | Records | Finding


@dataclass(frozen=True)
class Section:
    """One study's part of the report."""

    name: str
    title: str
    settings: Mapping[str, Any]
    origin: Mapping[str, Any]  # what it ran on: the task, checkpoint, data, device and seed
    blocks: list[Block] = field(default_factory=list)


def printable(text: str) -> str:
    """A file's name may hold terminal controls, or bytes that are not text."""
    return "".join(c if c.isprintable() or c == " " else ascii(c)[1:-1] for c in text)


def _is_set(cell: Cell) -> bool:
    return cell is not None and cell != "" and (isinstance(cell, str) or not math.isnan(cell))
