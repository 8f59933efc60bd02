"""What `lef solve` reports when it has no solution: a conflict, or the violated rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lef._conflict import conflict_in
from lef._incumbent import Deadline
from lef._problem import Problem
from lef._result import Result, Status
from lef._statement import Statement

_SHOWN = 20  # lines


@dataclass(frozen=True)
class Diagnosis:
    lines: list[str]
    fields: dict[str, Any]  # for --json


def diagnosis(problem: Problem, result: Result, seconds: float) -> Diagnosis | None:
    if result.status is Status.INFEASIBLE:
        return _conflict(Statement.of(problem, "conflict"), seconds)
    return _missed_rows(problem, result.x) if result.status is Status.UNKNOWN else None


def _conflict(stated: Statement, seconds: float) -> Diagnosis:
    found = conflict_in(stated, Deadline().inner(seconds), is_proved=True)
    assert found is not None
    signs = {"lower": ">=", "upper": "<="}
    bounds = [f"{stated.names[j]} {signs[side]} {value:.12g}" for j, side, value in found.bounds]
    parts = {"row": found.row_names, "bound": bounds, "set": found.sets}
    heading = "conflict   these cannot hold together" + ", and fewer may do" * (not found.minimal)
    lines = [f"{kind:6}{name}" for kind, names in parts.items() for name in names]
    fields = {f"{kind}s": names for kind, names in parts.items()} | {"minimal": found.minimal}
    return Diagnosis(_listed(heading, lines), {"conflict": fields})


def _missed_rows(problem: Problem, x: np.ndarray) -> Diagnosis | None:
    stated = Statement.of(problem, "conflict")
    point = x if stated.problem is problem else problem._encoded(x)
    misses = stated.problem._misses(point)[: stated.lower.size]
    worst_first = np.argsort(-misses, kind="stable")[: np.count_nonzero(misses)]
    rows = {stated.row_names[row]: float(misses[row]) for row in worst_first}
    if not rows:
        return None
    heading = f"nearest    the nearest point misses {len(rows):,} row{'s' * (len(rows) > 1)}"
    lines = [f"row   {name} by {miss:.6g}" for name, miss in rows.items()]
    return Diagnosis(_listed(heading, lines), {"missed_rows": rows})


def _listed(heading: str, lines: list[str]) -> list[str]:
    """A name may hold control characters, which a terminal would obey."""
    more = [f"and {len(lines) - _SHOWN:,} more, which --json lists"] * (len(lines) > _SHOWN)
    shown = (line if line.isprintable() else repr(line)[1:-1] for line in lines[:_SHOWN])
    return [f"{heading}:", *(f"  {line}" for line in (*shown, *more))]
