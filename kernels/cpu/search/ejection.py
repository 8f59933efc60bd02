"""Annealing by ejection chains. Each group chooses one variable, and other rows are penalised.

A group shifts to another variable. If that overloads a row, one of the row's groups is ejected to
its best other choice, and so on: a swap is such a chain of two.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import inlined, kernel, part
from lef.kernels.cpu.search.anneal import ALLOWANCES
from lef.kernels.cpu.search.program import Point, Program, excess, keep_if_best, signed
from lef.kernels.cpu.xorshift import below, step

_MAX_CHAIN = 3  # shifts in a chain
_CANDIDATES = 24  # groups tried for each ejection


class Choices(NamedTuple):
    """A group's variables are consecutive. The program omits the groups' one-hot rows."""

    first: np.ndarray  # each group's first variable, then the number of variables
    group: np.ndarray
    chosen: np.ndarray
    surrogate_cost: np.ndarray  # the surrogate costs that the search minimises
    price: np.ndarray  # each row's penalty per unit of violation
    holders: np.ndarray  # laid out like the rows: the chosen variables come first in each
    held: np.ndarray  # the number of chosen variables in each row


@kernel()
def shift_and_eject(
    program: Program,
    point: Point,
    choices: Choices,
    temperature: float,
    work: int,
    random: np.uint64,
) -> None:
    chain, broken = point.chain, 0
    for i in range(choices.price.size):
        broken += excess(program, i, point.activity[i]) > 0
    while work > 0:
        random = step(random)
        j = below(random, point.x.size)
        work -= 2
        if point.x[j]:
            continue
        random = step(random)
        allowed = temperature * ALLOWANCES[below(random, ALLOWANCES.size)]
        length, change, breaks = 0, 0.0, 0
        while j >= 0:
            chain[2 * length], chain[2 * length + 1] = choices.chosen[choices.group[j]], j
            more, newly, row = _shift(program, point, choices, j)
            length, change, breaks, j = length + 1, change + more, breaks + newly, -1
            work -= 12
            if change >= allowed and row >= 0 and length < _MAX_CHAIN:
                random = step(random)
                j, spent = _ejection(program, point, choices, row, allowed - change, random)
                work -= spent
        if change < allowed:
            for k in range(0, 2 * length, 2):
                _update_holders(program, choices, chain[k], chain[k + 1])
            broken += breaks
            if broken == 0:
                keep_if_best(point)
        else:
            for k in range(2 * length - 2, -1, -2):
                _shift(program, point, choices, chain[k])


@inlined
def _penalty(program: Program, point: Point, choices: Choices, j: int, sign: float) -> float:
    """What setting (+1) or clearing (-1) a variable adds to the penalised cost."""
    columns, total = program.columns, sign * choices.surrogate_cost[j]
    for k in range(columns.start[j], columns.start[j + 1]):
        i = columns.indices[k]
        after = excess(program, i, point.activity[i] + sign * columns.value[k])
        total += choices.price[i] * (after - excess(program, i, point.activity[i]))
    return total


@part
def _shift(program: Program, point: Point, choices: Choices, j: int) -> tuple[float, int, int]:
    """Make `j` its group's choice.

    Returns the changes in penalised cost and in the number of violated rows, and the row whose
    penalty rose most, or -1.
    """
    columns, old = program.columns, signed(choices.chosen[choices.group[j]])
    change = choices.surrogate_cost[j] - choices.surrogate_cost[old]
    point.costs.now += program.cost[j] - program.cost[old]
    point.x[old], point.x[j], choices.chosen[choices.group[j]] = 0, 1, j
    breaks, worst, row = 0, 0.0, -1
    for variable, sign in ((old, -1.0), (j, 1.0)):
        for k in range(columns.start[variable], columns.start[variable + 1]):
            i = signed(columns.indices[k])
            before = excess(program, i, point.activity[i])
            point.activity[i] += sign * columns.value[k]
            after = excess(program, i, point.activity[i])
            harm = choices.price[i] * (after - before)
            change, breaks = change + harm, breaks + (after > 0) - (before > 0)
            if harm > worst:
                worst, row = harm, i
    return change, breaks, row


@part
def _ejection(
    program: Program, point: Point, choices: Choices, i: int, needed: float, random: np.uint64
) -> tuple[int, int]:
    """The best new choice of a group that loads row `i`, or -1, and the work spent."""
    count, chosen, least, work = signed(choices.held[i]), -1, np.inf, 0
    holders = choices.holders[program.rows.start[i] :]
    first = below(random, max(count - _CANDIDATES, 0) + 1)
    for holder in holders[first : min(first + _CANDIDATES, count)]:
        if not point.x[holder]:
            continue
        relief, group = _penalty(program, point, choices, holder, -1.0), choices.group[holder]
        work += 3
        for j in range(choices.first[group], choices.first[group + 1]):
            if relief + choices.surrogate_cost[j] < least and j != holder:
                total = relief + _penalty(program, point, choices, j, 1.0)
                if total < least:
                    chosen, least = signed(j), total
                work += 2
    return chosen if least < max(needed, 0.0) else -1, work


@part
def _update_holders(program: Program, choices: Choices, old: int, new: int) -> None:
    columns, holders, held = program.columns, choices.holders, choices.held
    for k in range(columns.start[old], columns.start[old + 1]):
        i = columns.indices[k]
        place = signed(program.rows.start[i])
        while holders[place] != old:
            place += 1
        held[i] -= 1
        holders[place] = holders[program.rows.start[i] + held[i]]
    for k in range(columns.start[new], columns.start[new + 1]):
        i = columns.indices[k]
        holders[program.rows.start[i] + held[i]] = new
        held[i] += 1
