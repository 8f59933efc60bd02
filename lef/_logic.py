"""Indicator constraints and special ordered sets, and a problem that has some."""

from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from lef._arrays import Floats
from lef._errors import InputError
from lef._problem import Problem


class Indicator(NamedTuple):
    """A row that has to hold only while a binary has one value."""

    row: int
    binary: int
    value: int


class OrderedSet(NamedTuple):
    """At most `width` members are not zero, and those are neighbours: SOS1 or SOS2."""

    name: str
    width: int
    members: tuple[int, ...]  # in the order of their weights

    @staticmethod
    def of(name: str, width: int, weighted: list[tuple[int, float]]) -> "OrderedSet":
        members = tuple(variable for variable, _ in sorted(weighted, key=lambda pair: pair[1]))
        if width not in (1, 2):
            raise InputError(f"set {name!r} is of type {width}; only SOS1 and SOS2 are supported")
        if len(set(members)) < len(members):
            raise InputError(f"set {name!r} lists a variable twice")
        return OrderedSet(name, width, members)


@dataclass(frozen=True)
class Logic:
    indicators: tuple[Indicator, ...] = ()
    sets: tuple[OrderedSet, ...] = ()

    def columns(self) -> np.ndarray:
        """The indicators' rows, binaries and values."""
        return np.array(self.indicators, np.int64).reshape(-1, 3).T

    def among(self, rows: np.ndarray, sets: np.ndarray, variables: np.ndarray) -> "Logic":
        """Reindexed for the subproblem that these masks select."""
        row, place = np.cumsum(rows) - 1, np.cumsum(variables) - 1
        return Logic(
            tuple(Indicator(row[i], place[j], value) for i, j, value in self.indicators if rows[i]),
            tuple(
                each._replace(members=tuple(place[list(each.members)].tolist()))
                for each in compress(self.sets, sets)
            ),
        )


class LogicalProblem(Problem):
    """`C` holds the indicators' rows too."""

    _logic: Logic

    def __init__(self, logic: Logic, *arguments: Any, **options: Any) -> None:
        self._logic = logic
        super().__init__(*arguments, **options)
        assert self._domains is not None
        row, binary, _ = logic.columns()
        for k in np.flatnonzero(~self._domains.are_bits()[binary])[:1]:
            raise InputError(
                f"{self._called(binary[k])} switches row {self._row_name(row[k])!r}, "
                "so it must be binary"
            )

    def is_feasible(self, x: Any) -> bool:
        return super().is_feasible(x) and not self._broken_sets(self._point(x))

    def fix(self, variables: Any, values: Any) -> Problem:
        raise InputError("fix cannot reduce a model with indicator constraints or ordered sets")

    def _broken_sets(self, x: np.ndarray) -> list[OrderedSet]:
        used = (abs(x) > self.tolerance).tolist()

        def is_broken(each: OrderedSet) -> bool:
            places = [place for place, member in enumerate(each.members) if used[member]]
            return bool(places) and places[-1] - places[0] >= each.width

        return list(filter(is_broken, self._logic.sets))

    def _misses(self, x: np.ndarray) -> Floats:
        misses, (row, binary, value) = super()._misses(x), self._logic.columns()
        misses[row[x[binary].round() != value]] = 0
        return misses


def problem_with(logic: Logic | None, *arguments: Any, **options: Any) -> Problem:
    """A `Problem` of these arguments, which must include `bounds`."""
    if logic is None or not (logic.indicators or logic.sets):
        return Problem(*arguments, **options)
    return LogicalProblem(logic, *arguments, **options)
