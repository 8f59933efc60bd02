"""Probing (Savelsbergh, 1994): rows that one value of a binary makes slack can be tightened."""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, merged
from lef.kernels.cpu.search.program import Program, signed
from lef.kernels.cpu.search.propagation import LEAST, UNBOUNDED, Domain

_MAX_ROW_LENGTH = 50  # entries of a row whose implications are followed
_MOST_WORK = 30  # visits to an entry, for each entry of the model


class _Scratch(NamedTuple):
    narrowed: np.ndarray  # (n, 2): how far each variable's lower and upper bound have moved in
    variables: np.ndarray  # the variables whose bounds have moved
    relief: np.ndarray  # how far each row's worst activity has fallen
    rows: np.ndarray  # the rows with nonzero `relief`


@kernel(allocates=True)
def best_slacks(program: Program, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """For each one-sided row, the most slack that one literal guarantees it, and that literal.

    Literal 2j + v is true where x[j] = v.
    """
    n, m = domain.low.size, program.lower.size
    slacks, literals = np.zeros(m), np.zeros(m, np.int64)
    s = _Scratch(np.zeros((n, 2)), np.empty(n, np.int64), np.zeros(m), np.empty(m, np.int64))
    work = _MOST_WORK * program.rows.value.size
    for literal in range(2 * n):
        j = literal >> 1
        if not (program.integer[j] and domain.low[j] == 0 and domain.high[j] == 1) or work < 0:
            continue
        count, used = _follow(program, domain, literal, s)
        touched, more = _relieve(program, count, s)
        work -= used + more
        for i in s.rows[:touched]:
            side = signed(program.upper[i] == np.inf)
            limit = -program.lower[i] if side else program.upper[i]
            slack = limit + domain.rows[i, LEAST + 1 - side] + s.relief[i]
            if slack > slacks[i] and not domain.rows[i, UNBOUNDED + 1 - side]:
                slacks[i], literals[i] = slack, literal
            s.relief[i] = 0
    return slacks, literals


@merged
def _follow(program: Program, domain: Domain, literal: int, s: _Scratch) -> tuple[int, int]:
    """Tighten bounds through the literal's rows. Returns the count of variables, and the work."""
    rows, columns, j, value = program.rows, program.columns, literal >> 1, literal & 1
    s.narrowed[j, 1 - value], s.variables[0], count, work = 1, j, 1, 0
    for k in range(columns.start[j], columns.start[j + 1]):
        i, a = signed(columns.indices[k]), columns.value[k]
        side = signed((a > 0) != value)  # the side of the row that the literal tightens
        limit = -program.lower[i] if side else program.upper[i]
        room = max(limit - domain.rows[i, LEAST + side] - abs(a), 0.0)
        length = signed(rows.start[i + 1] - rows.start[i])
        if length > _MAX_ROW_LENGTH or room == np.inf or domain.rows[i, UNBOUNDED + side]:
            continue
        work += length
        for entry in range(rows.start[i], rows.start[i + 1]):
            other, b = signed(rows.indices[entry]), rows.value[entry]
            cut, end = domain.high[other] - domain.low[other] - room / abs(b), (b > 0) != side
            if other != j and s.narrowed[other, signed(end)] < cut < np.inf:
                if not (s.narrowed[other, 0] or s.narrowed[other, 1]):
                    s.variables[count], count = other, count + 1
                s.narrowed[other, signed(end)] = cut
    return count, work


@merged
def _relieve(program: Program, count: int, s: _Scratch) -> tuple[int, int]:
    """Add the tightened bounds to their rows' `relief`. Returns the count of rows, and the work."""
    columns, touched, work = program.columns, 0, 0
    for j in s.variables[:count]:
        for k in range(columns.start[j], columns.start[j + 1]):
            i, a = signed(columns.indices[k]), columns.value[k]
            capped, floored = program.upper[i] < np.inf, program.lower[i] > -np.inf
            relief = abs(a) * s.narrowed[j, signed((a > 0) == capped)]
            if capped != floored and relief > 0:
                if not s.relief[i]:
                    s.rows[touched], touched = i, touched + 1
                s.relief[i] += relief
        work += signed(columns.start[j + 1] - columns.start[j])
        s.narrowed[j, 0] = s.narrowed[j, 1] = 0
    return touched, work
