"""Model files: LP, MPS, CATS, qbsolv QUBO and Gset.

The parsers are our own because HiGHS's give no line numbers and pass over some faults in silence.
"""

import os
import re
from pathlib import Path

from lef._errors import InputError
from lef._io.files import PathLike
from lef._io.readers import lists, lp, mps
from lef._io.readers.fields import Fault, quoted, records
from lef._io.readers.source import read_text
from lef._problem import Problem

_PARSERS = {
    "lp": lp.parse,
    "mps": mps.parse,
    "qubo": lists.parse_qubo,
    "cats": lists.parse_cats,
    "gset": lists.parse_gset,
}
_FIRST_LINES = {
    "lp": lp.OPENING,
    "mps": re.compile(r"(NAME|ROWS|OBJSENSE?|OBJNAME)( |$)", re.IGNORECASE),
    "qubo": re.compile(r"p qubo\b", re.IGNORECASE),
    "cats": re.compile(r"(goods|bids|dummy) ", re.IGNORECASE),
    "gset": re.compile(r"[-+]?\d\S*+ [-+]?\d\S*+$"),
}


def read(path: PathLike, sense: str | None = None) -> Problem:
    """The 0/1 program in an LP, MPS, CATS, QUBO or Gset file, plain or compressed.

    `sense` is "min" or "max" to override the file's own. Variables keep their names, in
    `problem.names`, and their order. A file that cannot be used raises `InputError`.
    """
    if sense not in (None, "min", "max"):
        raise InputError(f"sense must be 'min', 'max' or None, not {sense!r}")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's path, not {type(path).__name__}")
    text = ""
    try:
        text = read_text(path)
        kind = _format_of(text, Path(path))
        if kind == "lp":
            text = lp.without_comments(text)
        problem = _PARSERS[kind](text)
    except Fault as fault:
        raise InputError(f"{path}, {_located(fault, text)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    problem.sense = sense or problem.sense
    return problem


def is_named_as_model(path: Path) -> bool:
    return any(suffix[1:].lower() in _PARSERS for suffix in path.suffixes[-2:]) and (
        path.suffix[1:].lower() in (*_PARSERS, "gz", "bz2", "xz", "zip")
    )


def _format_of(text: str, path: Path) -> str:
    """The content decides. Failing that the name does, so that the right parser says why."""
    at, fields = next(records(text), (0, []))
    if not fields:
        raise InputError("the file is empty" + (" but for comments" if text.strip() else ""))
    line = " ".join(fields[:8])
    by_content = [kind for kind, first in _FIRST_LINES.items() if first.match(line)]
    by_name = [kind for kind in _PARSERS if f".{kind}" in map(str.lower, path.suffixes)]
    # A QUBO listed under a bare 'n entries' looks like a graph, and must not be read as one.
    if by_name and (not by_content or (by_content[0], by_name[0]) == ("gset", "qubo")):
        return by_name[0]
    if not by_content:
        raise Fault(at, f"not an LP, MPS, CATS, QUBO or Gset file: it starts with {quoted(line)}")
    return by_content[0]


def _located(fault: Fault, text: str) -> str:
    line = text.count("\n", 0, fault.position) + 1
    unfinished = text.find("\n", fault.position) < 0 and "cut short" not in str(fault)
    return f"line {line}: {fault}" + (" (is the file cut short?)" if unfinished else "")
