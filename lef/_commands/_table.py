"""results.csv: a row for each input of a batch. It also says what a later run may skip."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lef._errors import InputError
from lef._io.files import atomic_path

NAME = "results.csv"
VERSION = 1
COLUMNS = (
    *("file", "status", "objective", "bound", "gap", "seconds", "output", "message"),
    *("fingerprint", "settings", "format_version"),
)
_PLAINLY_TEXT = re.compile(r"[^\W\d].*\.[^\W\d]\w*", re.DOTALL)  # a letter first, and a suffix
_ENCODING = {"encoding": "utf-8", "errors": "surrogateescape"}

Row = dict[str, Any]


def as_text(path: str) -> str:
    """The same relative path, in a form that no spreadsheet takes for a formula or a number."""
    return path if not path or _PLAINLY_TEXT.fullmatch(path) else f"./{path}"


class ResultsTable:
    """Rows are appended as they come, so that a kill loses at most the last."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / NAME
        self.rows: dict[str, Row] = {row["file"]: row for row in self._stored()}
        self.rewrite([])

    def add(self, row: Row) -> None:
        self.rows[row["file"]] = row
        try:
            with self._path.open("ab") as file:
                file.write(_lines([row]).encode(**_ENCODING))
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from error

    def rewrite(self, order: Iterable[str]) -> None:
        """Rewrite the table with one row for each input, starting with those in `order`."""
        names = dict.fromkeys([*order, *self.rows])
        rows = (self.rows[name] for name in names if name in self.rows)
        text = ",".join(COLUMNS) + "\r\n" + _lines(rows)
        mark = "" if text.isascii() else "\ufeff"  # without it, Excel assumes a legacy code page
        with atomic_path(self._path) as draft:
            draft.write_bytes((mark + text).encode(**_ENCODING))

    def _stored(self) -> list[Row]:
        """The rows on disk, even if a spreadsheet saved them. A truncated last row is dropped."""
        try:
            text = self._path.read_bytes().decode(**_ENCODING).removeprefix("\ufeff")
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from error
        header = text.partition("\n")[0]
        reader = csv.DictReader(
            io.StringIO(text, newline=""), delimiter=max(",;\t", key=header.count)
        )
        if text.strip() and set(reader.fieldnames or ()) != set(COLUMNS):
            raise InputError(f"{self._path} is another table: move it, or choose another --out")
        rows = [row for row in reader if row["format_version"]]
        if other := {row["format_version"] for row in rows} - {str(VERSION)}:
            raise InputError(
                f"{self._path} has format version {min(other)}: upgrade LEF to read it"
            )
        return [{name: _stored_value(name, row[name]) for name in COLUMNS} for row in rows]


def _stored_value(column: str, text: str) -> Any:
    if column not in ("objective", "bound", "gap", "seconds", "format_version"):
        return text
    try:
        return int(text) if column == "format_version" else float(text.replace(",", "."))
    except ValueError:
        return None


def _lines(rows: Iterable[Row]) -> str:
    """All text is quoted, since a spreadsheet may also split at a semicolon."""
    text = io.StringIO()
    csv.DictWriter(text, COLUMNS, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return text.getvalue()
