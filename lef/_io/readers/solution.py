"""Solution files, in MIPLIB's layout, which SCIP and HiGHS both read."""

import re

import numpy as np

from lef._arrays import Floats
from lef._errors import InputError
from lef._io.files import PathLike, atomic_path
from lef._io.readers.fields import Fault, coefficient, lines, quoted
from lef._io.readers.source import read_text
from lef._problem import Problem

# What SCIP, HiGHS and Gurobi write beside the values.
_HEADER = re.compile(r"#|=obj=|objective|solution status|model status|optimal$|feasible$", re.I)
_ENTRY = re.compile(r"(.+?)[\s,;=]++(\S++)\s*+(?:\(obj:[^)]*+\)\s*+)?")
_ROWS = re.compile(r"^# (Rows|Dual)", re.MULTILINE)


def read_solution(path: PathLike, problem: Problem) -> Floats:
    """Lines of a name and a value. A variable that is left out is zero."""
    places, x, text = {name: j for j, name in enumerate(_names(problem))}, np.zeros(problem.n), ""
    try:
        text, before, found = _ROWS.split(read_text(path))[0], "", False
        for at, line in lines(text):
            entry = _ENTRY.fullmatch(line[:10_000])
            if entry and entry[1] in places:
                x[places[entry[1]]], found = coefficient(entry[2], at), True
            elif not (_HEADER.match(line.strip()) or before == "Model status"):
                raise Fault(at, f"expected a variable of the model and its value: {quoted(line)}")
            before = line.strip()
        if not (found or before):
            raise InputError("the file is empty")
    except Fault as fault:
        number = text.count("\n", 0, fault.position) + 1
        raise InputError(f"{path}, line {number}: {fault}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    return x


def _names(problem: Problem) -> tuple[str, ...]:
    return problem.names or tuple(f"x{i}" for i in range(problem.n))


def write_solution(path: PathLike, problem: Problem, x: np.ndarray) -> None:
    names = _names(problem)
    # Indented, because SCIP skips a line that starts like one of its headers, such as "name".
    values = (f" {name} {value:.17g}\n" for name, value in zip(names, x.tolist(), strict=True))
    text = f"=obj= {problem.objective(x)!r}\n" + "".join(values)
    with atomic_path(path) as draft:
        draft.write_bytes(text.encode("utf-8", "surrogateescape"))
