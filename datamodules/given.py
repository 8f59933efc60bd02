"""Reading and validating a solution file that the user put beside a model's file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lef._errors import InputError
from lef._io.readers.solution import Listing, names_of, read_solution
from lef._problem import Problem
from lef._start import Start, start_of
from lef._tasks.files import SOLUTION_SUFFIXES, ModelFiles, unpacked_name

_ROW_ROUNDING = 1e-5  # relative to a row's terms, since solvers print as few as six digits
_SAME_OBJECTIVE = 1e-4  # relative tolerance on the objective that the file states
_SHOWN_TERMS = 3  # of a row, in a message


class Given(NamedTuple):
    file: Path
    start: Start | None  # None if the file cannot be read
    faults: tuple[str, ...]

    @property
    def is_label(self) -> bool:
        return self.start is not None and not self.faults


def given_solution(files: ModelFiles, name: str) -> Given | None:
    """A file that is not named as a solution counts only if it holds one of the model's names."""
    for file in files.solution_files(name):
        problem, has_solution_suffix = (
            files.stated(name),
            unpacked_name(file).suffix in SOLUTION_SUFFIXES,
        )
        try:
            listing = read_solution(file, problem)
        except InputError as error:
            if has_solution_suffix:
                return Given(file, None, (str(error).removeprefix(str(file)).lstrip(":, "),))
            continue
        if has_solution_suffix or not np.isnan(listing.x).all():
            start = start_of(problem, listing)
            return Given(file, start, start.faults or _faults(problem, listing, start))
    return None


def _faults(problem: Problem, listing: Listing, start: Start) -> tuple[str, ...]:
    if missing := int(np.count_nonzero(start.confidence == 0)):
        return (f"it gives no value for {missing:,} of the variables",)
    program, x = problem._program, start.point.astype(np.float64)
    activity = program.C @ x
    violation = np.maximum(program.lower - activity, activity - program.upper)
    rounding = _ROW_ROUNDING * (1 + abs(program.C) @ abs(x)) * (program._domains is not None)
    if (broken := np.flatnonzero(violation > program._tolerance + rounding)).size:
        row = int(broken[violation[broken].argmax()])
        names = names_of(program if program.n == problem.n else Problem(program.b))
        terms = [names[j] for j in program.C[[row]].indices]
        shown = ", ".join(terms[:_SHOWN_TERMS]) + ", …" * (len(terms) > _SHOWN_TERMS)
        sides = f"{program.lower[row]:.12g} to {program.upper[row]:.12g}"
        worst = f"row {row + 1} (of {shown}) is {activity[row]:.12g} but must be from {sides}"
        return (f"it breaks {broken.size:,} of the rows; {worst}",)
    stated, value = listing.objective, program.objective(x)
    # Some solvers negate an objective that is maximised, or leave out its constant.
    variants = np.abs([value, value - problem.offset])
    if stated is not None and not np.isclose(abs(stated), variants, _SAME_OBJECTIVE, 1e-6).any():
        return (f"it states the objective {stated:.12g}, but its values give {value:.12g}",)
    return ()
