"""Unit commitment: which power plants run in each hour, and how hard.

The formulation is that of the pglib-uc collection (Knueven, Ostrowski and Watson, 2020).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._problem import Problem

_HOURS = 24  # of a generated day
_ABSENT = -1  # in place of a variable, for an hour outside the day

Term = tuple[np.ndarray, float]  # a variable for each row, and their coefficient


@dataclass(frozen=True)
class Plant:
    """Power is in megawatts, and time in hours."""

    outputs: Sequence[float]  # the corners of its cost curve, from the least to the most
    costs: Sequence[float]  # for an hour at each
    start_lags: Sequence[int]  # the time off from which each kind of start applies, hottest first
    start_costs: Sequence[float]
    ramp_up: float  # in an hour
    ramp_down: float
    first_output: float  # at most, in the hour of a start
    last_output: float  # at most, in the hour before a stop
    least_up: int
    least_down: int
    was_on: bool  # before the day
    was_so_for: int  # hours in that state
    last_power: float
    must_run: bool = False


@dataclass(frozen=True)
class Day:
    plants: Sequence[Plant]
    demand: Floats
    reserve: Floats
    renewables: Sequence[tuple[Floats, Floats]]  # the least and the most output in each hour


def unit_commitment(plants: int, seed: int = 0) -> Problem:
    """A random fleet, from slow and cheap to quick and dear, with wind and a daily peak."""
    rng, hours = np.random.default_rng(seed), np.arange(_HOURS)
    fleet = [_random_plant(rng) for _ in range(plants - 1)]
    capacity = sum(plant.outputs[-1] for plant in fleet)
    shape = 0.55 - 0.2 * np.cos(2 * np.pi * (hours - rng.uniform(2, 5)) / _HOURS)
    demand = capacity * shape * rng.uniform(0.8, 1.1) * rng.normal(1, 0.02, _HOURS)
    wind = 0.1 * capacity * abs(np.cumsum(rng.normal(0, 0.25, _HOURS)) + rng.random())
    # Imports are dear but unlimited, so that every day has a solution.
    curve, limits = ([0, capacity], [0, 300 * capacity]), (capacity, capacity, capacity, capacity)
    imports = Plant(*curve, [1], [0], *limits, 1, 1, was_on=True, was_so_for=1, last_power=0)
    return commitment_of(Day([*fleet, imports], demand, 0.05 * demand, [(0 * wind, wind)]))


def _random_plant(rng: np.random.Generator) -> Plant:
    slowness = rng.random()
    most = 30 * 15**slowness * rng.uniform(0.8, 1.2)
    outputs = np.linspace(rng.uniform(0.25, 0.5) * most, most, 3)
    price = (70 - 50 * slowness) * rng.uniform(0.85, 1.15)
    costs = price * outputs * (0.85 + 0.15 * outputs / most) + 0.15 * price * most
    hot, lag = most * (10 + 80 * slowness), 1 + int(7 * slowness)
    ramp = most * (1 - 0.75 * slowness)
    limits = ramp, ramp, outputs[0] + ramp / 2, outputs[0] + ramp / 2
    before = slowness > 0.5, lag, outputs[0]
    return Plant(
        [*outputs], [*costs], [lag, 2 * lag + 2], [hot, 2 * hot], *limits, lag, lag, *before
    )


def commitment_of(day: Day) -> Problem:
    builder = _Builder(day.demand.size)
    supply: list[Term] = []
    spare: list[Term] = []
    for plant in day.plants:
        on, power, reserve = _add_plant(builder, plant)
        supply += [(on, plant.outputs[0]), (power, 1)]
        spare.append((reserve, 1))
    supply += [(builder.hourly(0, low, high), 1) for low, high in day.renewables]
    builder.require(supply, day.demand, day.demand)
    builder.require(spare, lower=day.reserve)
    return builder.problem()


@dataclass
class _Builder:
    hours: int
    variables: list[np.ndarray] = field(default_factory=list)  # cost, bounds and integrality
    entries: list[np.ndarray] = field(default_factory=list)  # row, variable and coefficient
    sides: list[np.ndarray] = field(default_factory=list)
    row_count: int = 0

    def hourly(self, cost: float, low: Any = 0, high: Any = 1, whole: bool = False) -> np.ndarray:
        """A new variable for each hour."""
        first = len(self.variables) * self.hours
        self.variables.append(_stacked(self.hours, cost, low, high, whole))
        return first + np.arange(self.hours)

    def require(self, terms: Sequence[Term], lower: Any = -np.inf, upper: Any = np.inf) -> None:
        count = terms[0][0].size
        rows = self.row_count + np.arange(count)
        self.entries += [_stacked(count, rows, *term) for term in terms]
        self.sides.append(_stacked(count, lower, upper))
        self.row_count += count

    def problem(self) -> Problem:
        cost, low, high, whole = np.hstack(self.variables)
        entries = np.hstack(self.entries)
        row, variable, coefficient = entries[:, entries[1] != _ABSENT]
        places = row.astype(int), variable.astype(int)
        C = sparse.csr_array((coefficient, places), (self.row_count, cost.size))
        return Problem(cost, None, C, *np.hstack(self.sides), integrality=whole, bounds=(low, high))


def _stacked(count: int, *values: Any) -> np.ndarray:
    stack = np.empty((len(values), count))
    for line, value in zip(stack, values, strict=True):
        line[:] = value
    return stack


def _ago(variables: np.ndarray, hours: int) -> np.ndarray:
    return np.append(np.full(hours, _ABSENT), variables)[: variables.size]


def _add_plant(builder: _Builder, plant: Plant) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the hourly variables for being on, the power above the minimum, and the reserve."""
    on = builder.hourly(plant.costs[0], low=plant.must_run, whole=True)
    start, stop = (builder.hourly(0, whole=True) for _ in range(2))
    kinds = [builder.hourly(cost, whole=True) for cost in plant.start_costs]
    power, reserve = (builder.hourly(0, high=np.inf) for _ in range(2))
    shares = [builder.hourly(cost - plant.costs[0]) for cost in plant.costs]  # of the corners
    above = [output - plant.outputs[0] for output in plant.outputs]
    builder.require([(power, -1), *zip(shares, above, strict=True)], 0, 0)
    builder.require([(on, -1), *((share, 1) for share in shares)], 0, 0)
    _require_switching(builder, plant, on, start, stop)
    _require_start_kinds(builder, plant, kinds, start, stop)

    used, first = [(power, 1.0), (reserve, 1.0), (on, -above[-1])], np.arange(builder.hours) == 0
    limits = plant.first_output, plant.last_output
    starting, stopping = (max(plant.outputs[-1] - limit, 0) for limit in limits)
    before = plant.was_on * (plant.last_power - plant.outputs[0])
    builder.require([*used, (start, starting)], upper=0)
    builder.require([*((v[:-1], a) for v, a in used), (stop[1:], stopping)], upper=0)
    builder.require([(stop[:1], stopping)], upper=plant.was_on * above[-1] - before)
    builder.require([*used[:2], (_ago(power, 1), -1)], upper=plant.ramp_up + first * before)
    builder.require([(_ago(power, 1), 1), (power, -1)], upper=plant.ramp_down - first * before)
    return on, power, reserve


def _require_switching(
    builder: _Builder, plant: Plant, on: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> None:
    """Starts and stops are the changes of state, and each state lasts its least time."""
    carried = plant.was_on * (np.arange(builder.hours) == 0)
    builder.require([(on, 1), (_ago(on, 1), -1), (start, -1), (stop, 1)], carried, carried)
    owed = (plant.least_up if plant.was_on else plant.least_down) - plant.was_so_for
    builder.require([(on[: max(owed, 0)], 1)], plant.was_on, plant.was_on)
    for changes, least, sign in ((start, plant.least_up, -1), (stop, plant.least_down, 1)):
        least = min(least, builder.hours)
        terms = [(on, sign), *((_ago(changes, hours), 1) for hours in range(least))]
        builder.require([(v[max(least - 1, 0) :], a) for v, a in terms], upper=sign > 0)


def _require_start_kinds(
    builder: _Builder, plant: Plant, kinds: list[np.ndarray], start: np.ndarray, stop: np.ndarray
) -> None:
    """A start is of one kind, and any but the coldest needs a stop that is recent enough."""
    builder.require([(start, -1), *((kind, 1) for kind in kinds)], 0, 0)
    off_for = 0 if plant.was_on else plant.was_so_for
    for kind, lag, colder in zip(kinds, plant.start_lags, plant.start_lags[1:], strict=False):
        builder.require([(kind[max(colder - off_for, 0) : colder - 1], 1)], 0, 0)
        terms = [(kind, 1), *((_ago(stop, hours), -1) for hours in range(lag, colder))]
        builder.require([(v[colder - 1 :], a) for v, a in terms], upper=0)
