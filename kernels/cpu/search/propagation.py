"""Fixing variables, with all that the rows then force, in a way that can be undone."""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, part
from lef.kernels.cpu.search.program import Program, Record, record, signed


class Domain(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    room: np.ndarray  # (2, rows): how far the least activity may rise, and the greatest fall
    trail: np.ndarray  # the fixed variables, in order
    pending: np.ndarray  # a stack of the rows to look at
    is_pending: np.ndarray
    state: Record


def new_domain(low: np.ndarray, high: np.ndarray, room: np.ndarray) -> Domain:
    m, state = room.shape[1], record(fixed=int, pending=int, work=int)
    state.pending = m
    return Domain(low, high, room, np.zeros(low.size, int), np.arange(m), np.ones(m, bool), state)


@part
def fix(program: Program, domain: Domain, j: int, one: bool) -> None:
    columns, state = program.columns, domain.state
    domain.low[j] = domain.high[j] = one
    domain.trail[state.fixed] = j
    state.fixed += 1
    for k in range(columns.start[j], columns.start[j + 1]):
        i, side = columns.indices[k], np.uint8((columns.value[k] > 0) != one)
        domain.room[side, i] -= abs(columns.value[k])
        if domain.room[side, i] < program.reach[i] and not domain.is_pending[i]:
            domain.pending[state.pending], domain.is_pending[i] = i, True
            state.pending += 1
    state.work += 10 + 4 * signed(columns.start[j + 1] - columns.start[j])


@part
def propagate(program: Program, domain: Domain) -> bool:
    """Fix whatever is forced. False if some row can no longer be met."""
    rows, state, possible = program.rows, domain.state, True
    while state.pending:
        state.pending -= 1
        i = domain.pending[state.pending]
        domain.is_pending[i] = False
        possible = possible and min(domain.room[0, i], domain.room[1, i]) >= 0
        if possible:
            for k in range(rows.start[i], rows.start[i + 1]):
                j, a = signed(rows.indices[k]), rows.value[k]
                if domain.low[j] < domain.high[j]:
                    if abs(a) > domain.room[0, i]:
                        fix(program, domain, j, a < 0)
                    elif abs(a) > domain.room[1, i]:
                        fix(program, domain, j, a > 0)
            state.work += 2 * signed(rows.start[i + 1] - rows.start[i])
    return possible


@part
def undo(program: Program, domain: Domain, fixed: int) -> None:
    """Free all but the first `fixed` variables of the trail."""
    columns, state = program.columns, domain.state
    while state.fixed > fixed:
        state.fixed -= 1
        j = domain.trail[state.fixed]
        one = domain.low[j] > 0
        domain.low[j], domain.high[j] = 0.0, 1.0
        for k in range(columns.start[j], columns.start[j + 1]):
            side = np.uint8((columns.value[k] > 0) != one)
            domain.room[side, columns.indices[k]] += abs(columns.value[k])


@kernel()
def fix_in_turn(program: Program, domain: Domain, order: np.ndarray, ones: np.ndarray) -> bool:
    """Give each free variable its value in `ones`, or else the other. False if both fail."""
    possible = propagate(program, domain)
    for j in order:
        before = domain.state.fixed
        if possible and domain.low[j] < domain.high[j]:
            fix(program, domain, j, ones[j])
            if not propagate(program, domain):
                undo(program, domain, before)
                fix(program, domain, j, not ones[j])
                possible = propagate(program, domain)
    return possible
