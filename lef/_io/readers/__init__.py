"""Model files, recognised by their content.

The parsers are our own because HiGHS's give no line numbers and pass over some faults in silence.
"""

import os
import re
from collections.abc import Callable
from pathlib import Path

from lef._errors import InputError
from lef._io.files import PathLike
from lef._io.memory import require_memory
from lef._io.readers import dimacs, lists, lp, mps, opb, uai
from lef._io.readers.fields import Fault, quoted, records
from lef._io.readers.model import Model
from lef._io.readers.polynomial import Polynomials
from lef._io.readers.source import read_text
from lef._problem import TOLERANCE, Problem, checked_tolerance

_PARSERS: dict[str, Callable[[str], Problem | Polynomials | Model]] = {
    "lp": lp.parse,
    "mps": mps.parse,
    "opb": opb.parse,
    "wcnf": dimacs.parse_clauses,
    "independent-set": dimacs.parse_independent_set,
    "clique": dimacs.parse_clique,
    "uai": uai.parse,
    "cats": lists.parse_cats,
    "qubo": lists.parse_qubo,
    "qs": lists.parse_mirrored_qubo,
    "ising": lists.parse_ising,
    "max-cut": lists.parse_gset,
}
_SUFFIXES = {kind: kind for kind in ("lp", "mps", "opb", "wcnf", "uai", "cats", "qubo", "qs")} | {
    "cnf": "wcnf",
    "bqp": "qubo",
    "gset": "max-cut",
    **dict.fromkeys(("mis", "col", "clq"), "independent-set"),
}
PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_BYTES_A_CHARACTER = 4  # the least memory that parsing needs, on top of the text
_TELLING_FIELDS = 8  # fields of the first line that are used to detect the format
_NUMBER = r"[-+]?\.?\d[^ ]*+"
_FIRST_LINES = {
    "lp": f"{lp.OPENING.pattern}|{lp.NO_OBJECTIVE.pattern}",
    "mps": r"(NAME|ROWS|OBJSENSE?|OBJNAME)( |$)",
    "wcnf": r"p w?cnf\b|h( -?\d++)++$",
    "independent-set": r"p (edges?|col|clq)\b",
    "uai": r"(MARKOV|BAYES)\b",
    "cats": r"(goods|bids|dummy) ",
    "qubo": r"p qubo\b",
    "max-cut": rf"{_NUMBER} {_NUMBER}$",
}
_VARTYPE = re.compile(r"^[^\S\n]*+#.*vartype *+[:=] *+(SPIN|BINARY)", re.MULTILINE | re.IGNORECASE)
_CLAUSE = re.compile(r"(\d++|h)( -?[1-9]\d*+)++ 0", re.IGNORECASE)


def read(
    path: PathLike,
    sense: str | None = None,
    *,
    format: str | None = None,
    tolerance: float = TOLERANCE,
) -> Problem:
    """The model in an LP, MPS, OPB, WCNF, DIMACS, UAI, CATS, QUBO, COO or Gset file.

    The file may be compressed. Variables keep their order, and their names in `problem.names`.

    Args:
        sense: "min" or "max", to override the file's own.
        format: What the file holds, where its content leaves a choice: "clique", "qubo", "qs",
            "ising" or "max-cut".
        tolerance: As in `Problem`.
    """
    if sense not in (None, "min", "max"):
        raise InputError(f"sense must be 'min', 'max' or None, not {sense!r}")
    if format not in (None, *_PARSERS):
        raise InputError(f"format must be one of {', '.join(_PARSERS)}, not {format!r}")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's path, not {type(path).__name__}")
    text, tolerance = "", checked_tolerance(tolerance)
    try:
        text = read_text(path)
        if next(records(text, 0), None) is None:
            raise InputError("the file is empty" + (" but for comments" if text.strip() else ""))
        kind = format or _format_of(text, Path(path))
        require_memory(_BYTES_A_CHARACTER * len(text), "reading it")
        if kind == "lp":
            text = lp.without_comments(text)
        parsed = _PARSERS[kind](text)
        if not (isinstance(parsed, Model) and parsed.quadratic_rows):
            text = ""  # free the memory, since no later error needs a line number
        problem = parsed if isinstance(parsed, Problem) else parsed.problem(sense, tolerance)
        program = problem._program  # built here, so that a missing big-M bound names the file
    except Fault as fault:
        raise InputError(f"{path}, {_located(fault, text)}") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    problem.tolerance = program.tolerance = tolerance
    problem.sense = program.sense = sense or problem.sense
    return problem


def is_named_as_model(path: Path) -> bool:
    suffixes = [suffix[1:].lower() for suffix in path.suffixes[-2:]]
    packed = path.suffix.lower() in PACKED_SUFFIXES
    return any(s in (*_SUFFIXES, "coo") for s in (suffixes if packed else suffixes[-1:]))


def _format_of(text: str, path: Path) -> str:
    """Detect the format by content, or else by suffix so that its parser reports the fault."""
    at, fields = next(records(text, _TELLING_FIELDS))
    line = " ".join(fields[:_TELLING_FIELDS])
    del fields  # one line may be the whole model
    by_content = next((k for k, first in _FIRST_LINES.items() if re.match(first, line, re.I)), None)
    suffixes = [suffix[1:].lower() for suffix in path.suffixes]
    by_name = next((_SUFFIXES[suffix] for suffix in suffixes if suffix in _SUFFIXES), None)
    if (by_name == "opb" and (";" in text or ">=" in line or "min:" in line)) or opb.is_opb(
        text, line
    ):
        return "opb"
    if vartype := _VARTYPE.search(text, 0, at):
        return "ising" if vartype[1].upper() == "SPIN" else "qubo"
    if by_content == "max-cut" and by_name in ("qs", "wcnf"):
        return by_name
    if by_content == "max-cut" and (by_name == "qubo" or lists.may_be_a_qubo(text)):
        choice = "--format qubo (entries count once), qs (mirrored), ising or max-cut"
        raise Fault(at, f"this has a graph's header but may be a QUBO: say {choice}")
    if kind := by_content or by_name:
        return kind
    if _is_clauses(text):
        return "wcnf"
    if re.fullmatch(rf"{_NUMBER} {_NUMBER} {_NUMBER}", line):
        choice = "for dimod's COO say --format qubo or ising (format= in Python)"
        raise Fault(at, f"the header is missing: a graph needs the line 'nodes edges'; {choice}")
    raise Fault(at, f"not an LP, MPS or other model file: it starts with {quoted(line)}")


def _is_clauses(text: str) -> bool:
    """WCNF without a header. Its first hundred lines tell it from a list of entries."""
    first = zip(records(text), range(100), strict=False)
    return all(_CLAUSE.fullmatch(" ".join(fields)) for (_, fields), _ in first)


def _located(fault: Fault, text: str) -> str:
    line = text.count("\n", 0, fault.position) + 1
    unfinished = text.find("\n", fault.position) < 0 and "cut short" not in str(fault)
    return f"line {line}: {fault}" + (" (is the file cut short?)" if unfinished else "")
