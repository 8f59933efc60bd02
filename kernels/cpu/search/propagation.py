"""Bound propagation: narrowing variables, with all that the rows then force, and undoing that.

A row has two sides. Side 0 says that its activity is at most `upper`, and side 1 that the negated
activity is at most `-lower`. So one piece of code serves both.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, merged, part
from lef.kernels.cpu.search.program import Program, Record, record, signed

# The columns of `Domain.rows`. The first three have an entry for each side.
LEAST = 0  # the least activity that the bounds allow, without its infinite terms
UNBOUNDED = 2  # the number of those terms
LIMIT = 4  # the most that the activity may be, tolerance included
REACH = 6  # at least the most that one variable can change the activity by
SKIPS = 7  # changes to ignore before the row is scanned again; infinite once it is given up

_ROUNDING = 1e-14  # of a sum, relative to the size of its terms
CANCELLATION = 4e-16  # the error of a difference, relative to the size of its terms
_LARGEST_BOUND = 1e9  # a larger one would swamp the sums that it enters
_LEAST_NARROWING = 0.05  # of a variable's range; smaller steps could go on for ever
_SKIPS_PER_ENTRY = 1 / 32


class Domain(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    rows: np.ndarray
    trail: np.ndarray  # the variable of each change, in order
    before: np.ndarray  # and its two bounds until then
    pending: np.ndarray  # a stack of the rows to scan
    is_pending: np.ndarray
    state: Record


def new_domain(program: Program, low: np.ndarray, high: np.ndarray, narrowings: int = 1) -> Domain:
    """It changes `low` and `high` in place. One propagation narrows so often for each variable."""
    m, longest = program.lower.size, (1 + narrowings) * low.size + 1
    trail = np.empty(longest, np.int64), np.empty((longest, 2))
    stack = np.empty(m, np.int64), np.zeros(m, bool)
    state = record(changes=int, pending=int, work=int)
    domain = Domain(low, high, np.zeros((m, 8)), *trail, *stack, state)
    _measure_all(program, domain, not low.any() and bool((high == 1).all()))
    return domain


@kernel()
def _measure_all(program: Program, domain: Domain, unit_box: bool) -> None:
    for i in range(program.lower.size):
        _measure(program, domain, i, unit_box)
        for side in range(2):
            _queue_if_tight(domain, i, side)


@kernel()
def propagate(program: Program, domain: Domain, forgiving: bool) -> bool:
    """Narrow whatever is forced. False if a row cannot be met: `forgiving` gives that row up."""
    state, possible = domain.state, True
    while state.pending:
        state.pending -= 1
        i = domain.pending[state.pending]
        domain.is_pending[i] = False
        if (possible or forgiving) and not _scan(program, domain, i):
            possible = False
            domain.rows[i, SKIPS] = np.inf if forgiving else 0.0
    return possible


@kernel()
def fix_in_turn(
    program: Program, domain: Domain, order: np.ndarray, values: np.ndarray, insist: bool
) -> bool:
    """Fix each variable as near to its value as the rows allow, and propagate.

    If that fails, it stays free, or with `insist` takes another value. If that fails too, the rows
    that it breaks are given up, and the result is False.
    """
    state, possible = domain.state, propagate(program, domain, insist)
    # Failures can each undo a long chain, so after this much work they are no longer undone.
    most_work = state.work + 1_000_000 + 200 * (program.rows.value.size + order.size)
    for j in order:
        if domain.low[j] == domain.high[j] or (state.work > most_work and not insist):
            continue
        least, most = _allowed(program, domain, j)
        value = min(max(values[j], least), most)
        value = value if np.isfinite(value) else min(max(0.0, least), most)
        other = most if value == least else least
        if program.integer[j] or not np.isfinite(other):
            other = value + np.sign(other - value)
        if state.work <= most_work and (
            _attempt(program, domain, j, value)
            or not insist
            or (other != value and _attempt(program, domain, j, other))
        ):
            continue
        state.changes = 0
        fix(program, domain, j, value)
        possible &= propagate(program, domain, True)
    return possible


@part
def fix(program: Program, domain: Domain, j: int, value: float) -> None:
    _narrow(program, domain, j, value, value)


@part
def undo(program: Program, domain: Domain, changes: int) -> None:
    """Take back all but the first so many changes."""
    state = domain.state
    while state.changes > changes:
        state.changes -= 1
        low, high = domain.before[state.changes, 0], domain.before[state.changes, 1]
        _set_bounds(program, domain, domain.trail[state.changes], low, high, False)


@merged
def _attempt(program: Program, domain: Domain, j: int, value: float) -> bool:
    domain.state.changes = 0
    fix(program, domain, j, value)
    if propagate(program, domain, False):
        return True
    undo(program, domain, 0)
    return False


@merged
def _allowed(program: Program, domain: Domain, j: int) -> tuple[float, float]:
    """A variable's bounds, narrowed by its rows. A row may have skipped the scan that would."""
    columns, least, most = program.columns, domain.low[j], domain.high[j]
    if program.integer[j] and most - least == 1:
        return least, most
    for k in range(columns.start[j], columns.start[j + 1]):
        i, a = signed(columns.indices[k]), columns.value[k]
        if domain.rows[i, SKIPS] < np.inf:
            most = max(min(most, _limit(program, domain, i, signed(a < 0), j, a)), least)
            least = min(max(least, -_limit(program, domain, i, signed(a > 0), j, a)), most)
    return least, most


@merged
def _limit(program: Program, domain: Domain, i: int, side: int, j: int, a: float) -> float:
    """The most that this side lets x[j] be, or -x[j] if it is the lower bound that it limits."""
    rows = domain.rows
    near = domain.low[j] if (a > 0) != side else -domain.high[j]
    if rows[i, UNBOUNDED + side] > (near == -np.inf):
        return np.inf
    room, base = rows[i, LIMIT + side] - rows[i, LEAST + side], 0.0 if near == -np.inf else near
    if program.integer[j]:
        return np.floor(base + room / abs(a) + 1e-9)
    # A continuous variable would use the tolerance up, so it gets none.
    side_value = -program.lower[i] if side else program.upper[i]
    least = rows[i, LEAST + side]
    limit = base + (side_value - least) / abs(a)
    # Where large terms cancel they leave an error, which another row's coefficient could magnify.
    error = CANCELLATION * (abs(side_value) + abs(least) + abs(a * base)) / abs(a)
    stated = program.low[j] if (a > 0) != side else -program.high[j]
    is_exact = error <= _ROUNDING * abs(limit) or limit == 0 or abs(limit - stated) <= error
    return max(limit if is_exact else limit + error, near)


@merged
def _scan(program: Program, domain: Domain, i: int) -> bool:
    """Narrow the variables of one row. False if it cannot be met."""
    matrix, rows, only_binaries = program.rows, domain.rows, True
    _measure(program, domain, i, False)
    for side in range(2):
        room = rows[i, LIMIT + side] - rows[i, LEAST + side]
        if room == -np.inf or (room < 0 and not rows[i, UNBOUNDED + side]):
            return False
        if not room < rows[i, REACH]:
            continue
        for k in range(matrix.start[i], matrix.start[i + 1]):
            j, a = signed(matrix.indices[k]), matrix.value[k]
            low, high = domain.low[j], domain.high[j]
            if low == high or not abs(a) * (high - low) > room:
                continue
            only_binaries &= program.integer[j] and high - low == 1
            limit = _limit(program, domain, i, side, j, a)
            new_low, new_high = (low, limit) if (a > 0) != side else (-limit, high)
            gain = high - new_high if (a > 0) != side else new_low - low
            # The trail's end is kept for fixings, of which each variable has at most one.
            has_room = domain.state.changes + domain.low.size + 1 < domain.trail.size
            is_useful = gain >= _LEAST_NARROWING * (high - low) and abs(limit) < _LARGEST_BOUND
            if new_low == new_high or (is_useful and has_room):
                _narrow(program, domain, j, new_low, new_high)
    if not only_binaries:  # any change may narrow a wide variable, and a long row has many changes
        rows[i, SKIPS] = np.floor(_SKIPS_PER_ENTRY * (matrix.start[i + 1] - matrix.start[i]))
    return True


@merged
def _measure(program: Program, domain: Domain, i: int, unit_box: bool) -> None:
    """Sum a row from scratch, so that no decision rests on accumulated rounding.

    `unit_box` says that all bounds are 0 and 1, which saves a cache miss for each entry.
    """
    matrix, rows = program.rows, domain.rows
    least = most = below = above = size = reach = 0.0
    for k in range(matrix.start[i], matrix.start[i + 1]):
        j, a = matrix.indices[k], matrix.value[k]
        one, other = (0.0, a) if unit_box else (a * domain.low[j], a * domain.high[j])
        small, large = min(one, other), max(one, other)
        reach = max(reach, large - small)
        if reach == np.inf:
            below, above = below + (small == -np.inf), above + (large == np.inf)
            small, large = _finite(small), _finite(large)
        least, most, size = least + small, most + large, size + abs(small) + abs(large)
    slack = program.tolerance[i] + _ROUNDING * size
    rows[i, LEAST], rows[i, LEAST + 1] = least, -most
    rows[i, UNBOUNDED], rows[i, UNBOUNDED + 1], rows[i, REACH] = below, above, reach
    rows[i, LIMIT], rows[i, LIMIT + 1] = program.upper[i] + slack, slack - program.lower[i]
    domain.state.work += 3 * signed(matrix.start[i + 1] - matrix.start[i])


@merged
def _narrow(program: Program, domain: Domain, j: int, low: float, high: float) -> None:
    at = domain.state.changes
    domain.trail[at], domain.before[at, 0], domain.before[at, 1] = j, domain.low[j], domain.high[j]
    domain.state.changes += 1
    _set_bounds(program, domain, j, low, high, True)


@merged
def _set_bounds(
    program: Program, domain: Domain, j: int, low: float, high: float, narrows: bool
) -> None:
    columns, rows = program.columns, domain.rows
    for end in range(2):
        old, new = (-domain.high[j], -high) if end else (domain.low[j], low)
        if old == new:
            continue
        shift, opened = _finite(new) - _finite(old), 1.0 * (new == -np.inf) - (old == -np.inf)
        for k in range(columns.start[j], columns.start[j + 1]):
            i, a = signed(columns.indices[k]), columns.value[k]
            side = signed(a < 0) ^ end
            rows[i, LEAST + side] += abs(a) * shift
            rows[i, UNBOUNDED + side] += opened
            if narrows:
                _queue_if_tight(domain, i, side)
            else:
                rows[i, REACH] = max(rows[i, REACH], abs(a) * (high - low))
        domain.state.work += 10 + 4 * signed(columns.start[j + 1] - columns.start[j])
    domain.low[j], domain.high[j] = low, high


@merged
def _queue_if_tight(domain: Domain, i: int, side: int) -> None:
    rows = domain.rows
    room, unbounded = rows[i, LIMIT + side] - rows[i, LEAST + side], rows[i, UNBOUNDED + side]
    if room < rows[i, REACH] and unbounded <= 1 and not domain.is_pending[i]:
        broken = room < 0 and unbounded == 0
        if rows[i, SKIPS] == 0 or (broken and rows[i, SKIPS] < np.inf):
            domain.pending[domain.state.pending], domain.is_pending[i] = i, True
            domain.state.pending += 1
        else:
            rows[i, SKIPS] -= 1


@merged
def _finite(value: float) -> float:
    return 0.0 if abs(value) == np.inf else value
