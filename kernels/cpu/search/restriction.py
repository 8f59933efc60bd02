"""Presolve within a domain: dual fixing, removal of redundant rows, and coefficient tightening."""

import numpy as np

from lef.kernels.cpu.jit import kernel, merged
from lef.kernels.cpu.search.program import Program, signed
from lef.kernels.cpu.search.propagation import (
    CANCELLATION,
    LEAST,
    UNBOUNDED,
    Domain,
    fix,
    propagate,
)

_ROUNDS = 8  # of dual fixing, at most
_NEGLIGIBLE_ERROR = 1e-10  # as a share of a tightened coefficient
_INTEGER_SCALE = 2.0**24  # makes integer coefficients integral again after a row's scaling


@kernel()
def fix_dominated(program: Program, domain: Domain) -> bool:
    """Dual fixing: fix a variable at a bound if no cost or row opposes it. False if infeasible."""
    columns, pairs = program.columns, program.pairs
    for _ in range(_ROUNDS):
        if not propagate(program, domain, False):
            return False
        domain.state.changes = 0
        for j in range(domain.low.size):
            if domain.low[j] == domain.high[j] or pairs.start[j] < pairs.start[j + 1]:
                continue
            falls = program.cost[j] >= 0 and domain.low[j] > -np.inf
            rises = program.cost[j] <= 0 and domain.high[j] < np.inf
            for k in range(columns.start[j], columns.start[j + 1]):
                if not (falls or rises):
                    break
                i, negative = signed(columns.indices[k]), signed(columns.value[k] < 0)
                rises &= not _binds(program, domain, i, negative)
                falls &= not _binds(program, domain, i, 1 - negative)
            if falls or rises:
                fix(program, domain, j, domain.low[j] if falls else domain.high[j])
        if not domain.state.changes:
            break
    return propagate(program, domain, False)


@kernel(allocates=True)
def remaining_rows(program: Program, domain: Domain, place: np.ndarray) -> tuple[np.ndarray, ...]:
    """The rows that can still be broken: their numbers, their two sides, and their CSR arrays.

    `place` numbers the free variables.
    """
    rows, m = program.rows, program.lower.size
    kept, sides, start = np.empty(m, np.int64), np.empty((m, 2)), np.zeros(m + 1, np.int64)
    indices, values = np.empty(rows.value.size, np.int32), np.empty(rows.value.size)
    count = size = 0
    for i in range(m):
        capped, floored = _binds(program, domain, i, 0), _binds(program, domain, i, 1)
        if not (capped or floored):
            continue
        used = least = most = 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            j, a = rows.indices[k], rows.value[k]
            one, other = a * domain.low[j], a * domain.high[j]
            if domain.low[j] == domain.high[j]:
                used += one
            else:
                indices[size], values[size], size = j, a, size + 1
                least, most = least + min(one, other), most + max(one, other)
        if size == start[count]:  # propagation has found it met
            continue
        lower = program.lower[i] - used if floored else -np.inf
        upper = program.upper[i] - used if capped else np.inf
        own, coefficients = indices[start[count] : size], values[start[count] : size]
        step = _common_divisor(program, own, coefficients)
        if step > 0:
            lower = step * np.ceil((lower - 2 * program.tolerance[i]) / step)
            upper = step * np.floor((upper + 2 * program.tolerance[i]) / step)
        # In a one-sided row, no binary's coefficient need exceed the most that the row can miss by.
        miss = np.inf if capped and floored else most - upper if capped else lower - least
        # If huge terms have cancelled, a coefficient that comes out too small would cut off points.
        error = CANCELLATION * (abs(used) + abs(most if capped else least))
        if step == 0 and error > _NEGLIGIBLE_ERROR * miss > 0:
            miss += error
        for k in range(own.size):
            j, a = own[k], coefficients[k]
            if (
                0 < miss < abs(a)
                and program.integer[j]
                and domain.high[j] == domain.low[j] + 1 == 1
            ):
                coefficients[k] = np.sign(a) * miss
                if a < 0:
                    lower = (lower - a) + coefficients[k]
                else:
                    upper = (upper - a) + coefficients[k]
            own[k] = place[j]
        kept[count], sides[count, 0], sides[count, 1] = i, lower, upper
        count += 1
        start[count] = size
    return kept[:count], sides[:count], values[:size], indices[:size], start[: count + 1]


@merged
def _binds(program: Program, domain: Domain, i: int, side: int) -> bool:
    """Whether some point within the bounds breaks this side of the row."""
    limit = -program.lower[i] if side else program.upper[i]
    most = np.inf if domain.rows[i, UNBOUNDED + 1 - side] else -domain.rows[i, LEAST + 1 - side]
    return most > limit + 0.5 * program.tolerance[i]


@merged
def _common_divisor(program: Program, variables: np.ndarray, coefficients: np.ndarray) -> float:
    """Every activity of a row is a multiple of this. Zero if there is no such number."""
    divisor = 0
    for k in range(variables.size):
        fine = abs(coefficients[k]) * _INTEGER_SCALE
        if not program.integer[variables[k]] or fine != np.rint(fine) or fine > 2.0**50:
            return 0.0
        other = signed(fine)
        while other and other != divisor:
            divisor, other = other, divisor % other
    return divisor / _INTEGER_SCALE
