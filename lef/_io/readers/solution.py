"""Solution files, as Gurobi, CPLEX, HiGHS, SCIP and CBC write them. Ours are in MIPLIB's layout."""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from lef._arrays import Floats
from lef._errors import InputError
from lef._io.files import PathLike, atomic_path
from lef._io.readers.fields import Fault, coefficient, lines, quoted
from lef._io.readers.source import read_text
from lef._problem import Problem
from lef._result import numbered_names

_LONGEST_LINE = 10_000  # characters that are looked at
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?"
_OBJECTIVE = re.compile(
    rf'(?:=obj=|objective ?value|"objval"|feasible\nobjective)[\s:="]*+({_NUMBER})', re.IGNORECASE
)
_REMARK = re.compile(
    r"#|=obj=|objective|solution status|model status|optimal$|feasible$"
    r'|"?name\W+(solution|value)"?$',
    re.IGNORECASE,
)
_NO_SOLUTION = re.compile(
    r"^(=infeas=|no solution available|# Primal solution values\nNone|(Integer i|I)nfeasible - )",
    re.MULTILINE,
)
_PAIR = re.compile(r"(.+?)[\s,;=]++([^\s,;=]++)\s*+(?:\(obj:[^)]*+\)\s*+)?")
_HIGHS_COLUMNS = re.compile(r"^# Columns (-?)\d.*", re.MULTILINE)
_HIGHS_END = re.compile(r"^# (Rows|Dual)", re.MULTILINE)
_HIGHS_TABLE = re.compile(r"\s*+Columns\s++Index Status.*")
_HIGHS_LINE = re.compile(
    rf"\d++ +(?:[A-Z]{{2}} +)?\S++ +\S++ +(\S++)(?: +{_NUMBER}(?= ))? +"
    r"(?:(?:Continuous|Integer|Semi-conts|Semi-int|ImpliedInt) +)?(.+)"
)
_CBC_HEADER = re.compile(r"\s*+[A-Z][\w ()-]* - objective value.*")
_CBC_LINE = re.compile(r"(?:\*\*\s*+)?(\d++)\s++(.+?)\s++(\S++)\s++\S++\s*+")

_Entries = Iterator[tuple[str, float]]


class Listing(NamedTuple):
    """What a file or a mapping says about a problem's variables."""

    x: Floats  # NaN where it gives no value
    unknown: list[str]  # names that the problem lacks
    omits_zeros: bool = False  # whether a variable that is left out is likely to be zero
    objective: float | None = None  # as stated


def read_solution(path: PathLike, problem: Problem) -> Listing:
    places, text = {name: j for j, name in enumerate(names_of(problem))}, ""
    try:
        text = read_text(path)
        if not text.strip():
            raise InputError("the file is empty")
        if _NO_SOLUTION.search(text):
            raise InputError("the file says that its solver had no solution")
        values = dict(_entries(text, places))
    except Fault as fault:
        number = text.count("\n", 0, fault.position) + 1
        raise InputError(f"{path}, line {number}: {fault}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    x = np.full(problem.n, np.nan)
    known = [name for name in values if name in places]
    x[[places[name] for name in known]] = [values[name] for name in known]
    stated = _OBJECTIVE.search(text)
    objective = None if stated is None else coefficient(stated[1], 0)
    unknown = [name for name in values if name not in places]
    # SCIP and CBC list no zeros. A writer that lists one would have listed them all.
    return Listing(x, unknown, all(values.values()) or bool(_CBC_HEADER.match(text)), objective)


def names_of(problem: Problem) -> tuple[str, ...]:
    return problem.names or numbered_names(problem.n)


def write_solution(path: PathLike, problem: Problem, x: np.ndarray) -> None:
    names = names_of(problem)
    # Indented, because SCIP skips a line that starts like one of its headers, such as "name".
    values = (f" {name} {value:.17g}\n" for name, value in zip(names, x.tolist(), strict=True))
    text = f"=obj= {problem.objective(x)!r}\n" + "".join(values)
    with atomic_path(path) as draft:
        draft.write_bytes(text.encode("utf-8", "surrogateescape"))


def _entries(text: str, places: dict[str, int]) -> _Entries:
    if re.match(r"\s*+<(\?xml|CPLEX)", text):
        return _from_cplex(text, list(places))
    if re.match(r'\s*+\{\s*+"', text):
        return _from_json(text)
    if header := _HIGHS_TABLE.match(text):
        return _from_highs_table(text, header.end())
    if header := _CBC_HEADER.match(text):
        return _from_cbc(text, header.end())
    columns, end = _HIGHS_COLUMNS.search(text), _HIGHS_END.search(text)
    span = columns.end() if columns else 0, end.start() if end else len(text)
    return _from_pairs(text, *span, places, has_indices=bool(columns and columns[1]))


def _lines(text: str, start: int, end: int) -> Iterator[tuple[int, str]]:
    return ((start + at, line[:_LONGEST_LINE].rstrip()) for at, line in lines(text[start:end]))


def _from_pairs(
    text: str, start: int, end: int, places: dict[str, int], has_indices: bool
) -> _Entries:
    """Lines of a name and a value. A name of the model's is never taken for a remark."""
    before = ""
    for at, line in _lines(text, start, end):
        if not (line := line.rpartition(" ")[0] if has_indices else line.rstrip(",; ")):
            continue
        name, _, value = line.rpartition(" ")
        if (name not in places or value[0] in ",;=") and (pair := _PAIR.fullmatch(line)):
            name, value = pair.groups()
        if name not in places and name[:1] + name[-1:] == '""':  # as a spreadsheet quotes it
            name, value = name[1:-1].replace('""', '"'), value.strip('"')
        if name in places or not (_REMARK.match(line) or before == "Model status"):
            if not name:
                raise Fault(at, f"expected a variable and its value, found {quoted(line)}")
            yield name, coefficient(value, at)
        before = line


def _from_highs_table(text: str, start: int) -> _Entries:
    for at, line in _lines(text, start, len(text)):
        if line == "Rows":
            return
        if not (entry := _HIGHS_LINE.fullmatch(line)):
            raise Fault(at, f"expected a line of HiGHS's table, found {quoted(line)}")
        yield entry[2], coefficient(entry[1], at)


def _from_cbc(text: str, start: int) -> _Entries:
    """CBC may list the rows first, and then restarts the numbering for the columns."""
    entries, last = list[tuple[str, float]](), -1
    for at, line in _lines(text, start, len(text)):
        if not (entry := _CBC_LINE.fullmatch(line)):
            raise Fault(at, f"expected an index, a name and two numbers, found {quoted(line)}")
        entries = entries if int(entry[1]) > last else []
        entries.append((entry[2], coefficient(entry[3], at)))
        last = int(entry[1])
    return iter(entries)


def _from_cplex(text: str, names: list[str]) -> _Entries:
    """The first solution in the file. A variable without a name goes by its index."""
    parser, entries, solutions = expat.ParserCreate("utf-8"), [], 0

    def read_element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal solutions
        solutions += tag == "CPLEXSolution"
        if tag == "variable" and solutions == 1:
            index = attributes.get("index", "")
            numbered = names[int(index)] if index.isdecimal() and int(index) < len(names) else index
            value = coefficient(attributes.get("value", ""), parser.CurrentByteIndex)
            entries.append((attributes.get("name", numbered), value))

    def refuse_entities(*_: object) -> None:
        raise InputError("a solution file may not declare XML entities")

    parser.StartElementHandler, parser.EntityDeclHandler = read_element, refuse_entities
    try:
        parser.Parse(text.lstrip().encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"the XML is damaged or cut short: {error}") from None
    if not solutions:
        raise InputError("the XML holds no CPLEXSolution")
    return iter(entries)


def _from_json(text: str) -> _Entries:
    """Gurobi's layout, or an object of names and values."""
    try:
        found = json.loads(text)
        if "SolutionInfo" in found:
            found = {each["VarName"]: each["X"] for each in found["Vars"]}
        return iter([(name, coefficient(str(value), 0)) for name, value in found.items()])
    except (ValueError, RecursionError) as error:
        raise InputError(f"the JSON is damaged or cut short: {error}") from None
    except (KeyError, TypeError, Fault):
        raise InputError("the JSON does not give variables by name, with their values") from None
