"""Warm starts from an array, a mapping or a file. They may be partial or infeasible."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lef._arrays import Floats, as_floats, require_finite
from lef._domains import Domains
from lef._errors import InputError
from lef._io.readers.fields import quoted
from lef._io.readers.solution import Listing, names_of, read_solution
from lef._problem import Problem

_ROUNDING = 1e-5  # tolerance for integrality and bounds in other solvers' answers
_NAMED = 3  # the most variables that one message names


@dataclass(frozen=True)
class Start:
    """A checked start, in the variables of the program that is solved."""

    point: np.ndarray  # each value lies in its variable's domain
    confidence: Floats  # 1 where the value was given and fits, ½ for an omitted zero, else 0
    faults: tuple[str, ...] = ()  # what was skipped or moved


def checked_start(problem: Problem, start: Any) -> Start:
    if isinstance(start, Start):
        return start
    if isinstance(start, str | os.PathLike):
        try:
            return start_of(problem, read_solution(start, problem))
        except InputError as error:
            raise InputError(f"start: {error}") from error.__cause__
    if isinstance(start, Mapping):
        return start_of(problem, _listing(problem, start))
    x = as_floats(start, "start")
    if x.shape != (problem.n,):
        raise InputError(f"start has shape {x.shape}, but the problem has {problem.n} variables")
    require_finite(x, "start")
    # Bounds may have changed since the point was found, so only other violations are errors.
    domains = problem._stated_domains
    wrong = _fitted(problem, x)[1] if domains is None else _is_fractional(domains, x)
    if wrong.any():
        raise InputError(f"start: {_misfits(problem, x, wrong)}")
    return start_of(problem, Listing(x, []))


def start_of(problem: Problem, listing: Listing) -> Start:
    given, faults = ~np.isnan(listing.x), []
    x, wrong = _fitted(problem, np.where(given, listing.x, 0))
    if listing.unknown:
        names = _some([quoted(str(name)) for name in listing.unknown[:_NAMED]], listing.unknown)
        faults.append(f"the model has no variable {names}")
    if (wrong & given).any():
        faults.append(_misfits(problem, listing.x, wrong & given))
    levels = given & ~wrong, (given | listing.omits_zeros) & ~wrong
    confidence = np.mean([_in_program(problem, x, known) for known in levels], axis=0)
    return Start(problem._encoded(x), confidence, tuple(faults))


def _listing(problem: Problem, values: Mapping[Any, Any]) -> Listing:
    """A key is a name or an index. None stands for no value."""
    places: dict[Any, int] = {j: j for j in range(problem.n)}
    places |= {name: j for j, name in enumerate(names_of(problem))}
    x = np.full(problem.n, np.nan)
    for name, value in values.items():
        if name in places and value is not None:
            try:
                x[places[name]] = number = float(value)
            except (TypeError, ValueError, OverflowError):
                number = math.nan
            if not math.isfinite(number):
                raise InputError(f"start: {name!r} is {value!r}, which is no finite number")
    return Listing(x, [name for name in values if name not in places])


def _fitted(problem: Problem, x: Floats) -> tuple[Floats, np.ndarray]:
    """The nearest values that the variables may take, and where those differ from `x`."""
    if (domains := problem._stated_domains) is None:
        nearest = problem._decoded(problem._encoded(x.round())).astype(np.float64)
        return nearest, (abs(nearest - x) > _ROUNDING) & problem._is_chosen
    nearest = domains.nearest(x)
    needs_tolerance = problem.is_feasible(x) and not problem.is_feasible(nearest)
    return x if needs_tolerance else nearest, abs(nearest - x) > _ROUNDING * (1 + abs(nearest))


def _is_fractional(domains: Domains, x: Floats) -> np.ndarray:
    return domains.integer & (abs(x - x.round()) > _ROUNDING)


def _in_program(problem: Problem, x: Floats, known: np.ndarray) -> np.ndarray:
    """A mask of the program's variables whose values follow from the `known` ones."""
    program = problem._program
    if program is problem:
        return known
    ends = (problem._decoded(np.full(program.n, bit, np.uint8)) for bit in (0, 1))
    return np.equal(*(problem._encoded(np.where(known, x, end)) for end in ends))


def _misfits(problem: Problem, x: Floats, wrong: np.ndarray) -> str:
    def described(j: int) -> str:
        name = quoted(str(problem.names[j])) if problem.names else f"x[{j}]"
        if (domains := problem._stated_domains) is not None:
            kind = "a whole number " if domains.integer[j] else ""
            low, high = (limit[j] for limit in domains.limits)
            kind = "0 or " + kind if domains.semi[j] else kind
            allowed = f"must be {kind}from {low:.12g} to {high:.12g}"
        else:
            allowed = "must be 0 or 1" if problem._program is problem else "cannot be"
        return f"{name} is {x[j]:.12g} but {allowed}"

    places = np.flatnonzero(wrong)
    return _some([described(j) for j in places[:_NAMED]], places)


def _some(shown: list[str], every: Any) -> str:
    more = len(every) - len(shown)
    return ", ".join(shown) + (f" (and {more:,} more)" if more else "")
