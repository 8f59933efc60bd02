"""Conflict-driven clause learning (CDCL), on clauses and on weighted rows.

Literal 2j + v is true where x[j] = v. A row limits the weight of its true literals, and explains
what it forces only when asked. The last row is the objective.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import inlined, kernel, part
from lef.kernels.cpu.search import order
from lef.kernels.cpu.search.program import Record, record, signed
from lef.kernels.layout import Csr

PAUSED, SOLVED, EXHAUSTED = range(3)
# Offsets within a clause in `Learner.cells`.
_NEXT = 0  # two cells: the next clause in each of its two watch lists
_SIZE = 2
_GLUE = 3  # the number of decision levels among its literals (LBD)
_LITERALS = 4
_DECIDED, _BY_CLAUSE, _BY_ROW, _BY_LITERAL = range(4)  # the low bits of a reason
_BUMP_GROWTH = 1.05  # the factor by which the VSIDS increment grows at each conflict


class Learner(NamedTuple):
    rows: Csr  # literals, the heaviest first
    uses: Csr  # the rows of each literal
    limit: np.ndarray
    slack: np.ndarray
    cells: np.ndarray  # the clauses, one after another
    watcher: np.ndarray  # for each literal: 2 · clause + which of its first two literals it is
    is_true: np.ndarray
    level: np.ndarray
    place: np.ndarray  # on the trail
    reason: np.ndarray
    trail: np.ndarray
    levels: np.ndarray  # the trail's length before each decision
    granted: np.ndarray  # the number of `wishes` consumed before each decision
    phase: np.ndarray
    wishes: np.ndarray  # preferred literals, which are decided first unless already assigned
    queue: order.Queue
    seen: np.ndarray
    causes: np.ndarray
    learnt: np.ndarray
    state: Record


def new_learner(clauses: Csr, rows: Csr, uses: Csr, limit: np.ndarray) -> Learner:
    """Each clause has two literals at least."""
    n, sizes = uses.start.size // 2, np.diff(clauses.start).astype(np.int64)
    starts = 1 + clauses.start[:-1] + _LITERALS * np.arange(sizes.size)
    counts = "assigned", "head", "depth", "end", "given", "conflicts", "restart", "wished", "work"
    state = record(**dict.fromkeys(counts, int), wishes=int, room=int, glue=float, lately=float)
    state.end = state.given = 1 + clauses.indices.size + _LITERALS * sizes.size
    cells = np.zeros(state.given + 4 * n + 4_000_000, np.int32)
    cells[starts + _SIZE] = sizes
    offsets = np.repeat(starts + _LITERALS - clauses.start[:-1], sizes)
    cells[offsets + np.arange(offsets.size)] = clauses.indices
    literals: tuple = np.zeros(2 * n, np.int32), np.zeros(2 * n, bool)
    level, place, reason, trail, levels, granted, wishes, causes, learnt = np.zeros(
        (9, n + 1), np.int64
    )
    trails: tuple = level, place, reason, trail, levels, granted, np.zeros(n, np.uint8), wishes
    scratch: tuple = order.new_queue(n), np.zeros(n + 1, bool), causes, learnt
    arrays: tuple = rows, uses, limit, limit.copy(), cells, *literals, *trails, *scratch
    return Learner._make((*arrays, state))


@kernel()
def restart(s: Learner, objective_limit: float) -> bool:
    """Backtrack to the root, tighten the objective and refill the queue. False if infeasible."""
    _backtrack(s, 0)
    if s.state.room == 0:
        _reduce_clauses(s)
    s.slack[-1] -= s.limit[-1] - objective_limit
    s.limit[-1] = objective_limit
    order.refill(s.queue)
    for i in range(s.limit.size):
        if s.slack[i] < 0:
            return False
        _force(s, i, np.inf, -1, 0.0)
    return True


@kernel()
def run(s: Learner, work: int) -> int:
    """After SOLVED, `phase` is the solution, and `restart` has to come next."""
    state = s.state
    state.work = 0
    while state.work < work:
        conflict = _propagate(s)
        if conflict:
            if state.depth == 0 or not _learn(s, conflict):
                return EXHAUSTED
        elif state.end > state.room:
            _backtrack(s, 0)
            _reduce_clauses(s)
        elif state.conflicts > state.restart and state.lately > 1.1 * state.glue:
            _backtrack(s, 0)
            state.restart = state.conflicts + 20 + s.phase.size // 200
        elif not _decide(s):
            for j in range(s.phase.size):
                s.phase[j] = s.is_true[2 * j + 1]
            return SOLVED
    return PAUSED


@inlined
def _assign(s: Learner, literal: int, reason: int) -> None:
    j, state = literal >> 1, s.state
    s.is_true[literal], s.trail[state.assigned] = True, literal
    s.level[j], s.place[j], s.reason[j] = state.depth, state.assigned, reason
    state.assigned += 1


@inlined
def _is_free(s: Learner, literal: int) -> bool:
    return not (s.is_true[literal] | s.is_true[literal ^ 1])


@part
def _decide(s: Learner) -> bool:
    state, literal = s.state, -1
    s.granted[state.depth] = state.wished
    while literal < 0 and state.wished < state.wishes:
        literal = s.wishes[state.wished] if _is_free(s, s.wishes[state.wished]) else -1
        state.wished += 1
        state.work += 1
    while literal < 0 and state.assigned < s.phase.size:
        j = order.pop(s.queue)
        literal = 2 * j + s.phase[j] if _is_free(s, 2 * j) else -1
        state.work += 25
    if literal >= 0:
        s.levels[state.depth] = state.assigned
        state.depth += 1
        _assign(s, literal, _DECIDED)
    return literal >= 0


@part
def _propagate(s: Learner) -> int:
    """Propagate the trail. Returns the conflicting clause or row, encoded as a reason, or 0."""
    state, uses, conflict = s.state, s.uses, 0
    while state.head < state.assigned and not conflict:
        literal = s.trail[state.head]
        state.head += 1
        for k in range(uses.start[literal], uses.start[literal + 1]):
            i, weight = signed(uses.indices[k]), uses.value[k]
            before = s.slack[i]
            s.slack[i] = before - weight
            if s.slack[i] < 0:
                conflict = conflict or 4 * i + _BY_ROW
            elif s.slack[i] < s.rows.value[s.rows.start[i]] and not conflict:
                _force(s, i, before, literal, weight)
        state.work += 6 + 2 * signed(uses.start[literal + 1] - uses.start[literal])
        if not conflict:
            conflict = _visit_watchers(s, literal ^ 1)
    return conflict


@part
def _force(s: Learner, i: int, before: float, cause: int, weight: float) -> None:
    """Falsify the free literals of row `i` whose weight exceeds its slack, but not `before`."""
    start, literals, weights = s.rows
    k, last = signed(start[i]), signed(start[i + 1])
    end = last
    while k < end:
        middle = (k + end) >> 1
        k, end = (middle + 1, end) if weights[middle] > before else (k, middle)
    while k < last and weights[k] > s.slack[i]:
        if _is_free(s, signed(literals[k])):
            alone = cause >= 0 and weight + weights[k] > s.limit[i]
            _assign(s, literals[k] ^ 1, 4 * cause + _BY_LITERAL if alone else 4 * i + _BY_ROW)
        k += 1
    s.state.work += 4 + k - end


@part
def _visit_watchers(s: Learner, false: int) -> int:
    cells, previous, link = s.cells, 0, signed(s.watcher[false])
    while link:
        c, side = link >> 1, link & 1
        following, other = signed(cells[c + _NEXT + side]), signed(cells[c + _LITERALS + 1 - side])
        s.state.work += 3
        k, end = c + _LITERALS + 2, c + _LITERALS + cells[c + _SIZE]
        if s.is_true[other]:
            previous, link = link, following
            continue
        while k < end and s.is_true[cells[k] ^ 1]:
            k += 1
        s.state.work += (k - c) >> 1
        if k < end:
            if previous:
                cells[(previous >> 1) + _NEXT + (previous & 1)] = following
            else:
                s.watcher[false] = following
            cells[c + _LITERALS + side], cells[k] = cells[k], false
            _watch(s, c, side)
        elif s.is_true[other ^ 1]:
            return 4 * c + _BY_CLAUSE
        else:
            _assign(s, other, 4 * c + _BY_CLAUSE)
            previous = link
        link = following
    return 0


@inlined
def _watch(s: Learner, c: int, side: int) -> None:
    literal = s.cells[c + _LITERALS + side]
    s.cells[c + _NEXT + side], s.watcher[literal] = s.watcher[literal], 2 * c + side


@part
def _explain(s: Learner, reason: int, forced: int) -> int:
    """Fill `causes` with the literals that imply `forced` (-1: a conflict). Returns their count."""
    kind, at, count = reason & 3, reason >> 2, 0
    if kind == _BY_LITERAL:
        s.causes[0], count = at, 1
    elif kind == _BY_CLAUSE:
        for literal in s.cells[at + _LITERALS : at + _LITERALS + s.cells[at + _SIZE]]:
            s.causes[count] = literal ^ 1
            count += literal != forced
    else:
        start, literals, weights = s.rows
        before = s.state.head if forced < 0 else s.place[forced >> 1]
        room = s.limit[at]
        if forced >= 0:
            for k in range(s.uses.start[forced ^ 1], s.uses.start[(forced ^ 1) + 1]):
                room -= s.uses.value[k] * (s.uses.indices[k] == at)
        for k in range(start[at], start[at + 1]):
            if room < 0:
                break
            if s.is_true[literals[k]] and s.place[literals[k] >> 1] < before:
                s.causes[count], room, count = literals[k], room - weights[k], count + 1
        s.state.work += signed(start[at + 1] - start[at])
    s.state.work += 4 + 2 * count
    return count


@part
def _learn(s: Learner, conflict: int) -> bool:
    """Learn the first-UIP clause of a conflict, and backjump. False if it arises at the root."""
    state, learnt, seen = s.state, s.learnt, s.seen
    count, deepest = _explain(s, conflict, -1), 0
    for cause in s.causes[:count]:
        deepest = max(deepest, s.level[cause >> 1])
    if deepest == 0:
        return False
    size, open_, place = 1, 0, state.assigned
    while True:
        for cause in s.causes[:count]:
            j = cause >> 1
            if not seen[j] and s.level[j]:
                seen[j] = True
                order.bump(s.queue, j)
                learnt[size] = cause ^ 1
                open_, size = (open_ + 1, size) if s.level[j] == deepest else (open_, size + 1)
                state.work += 8
        place -= 1
        while not seen[s.trail[place] >> 1]:
            place -= 1
        literal = s.trail[place]
        seen[literal >> 1], open_ = False, open_ - 1
        if open_ == 0:
            break
        count = _explain(s, s.reason[literal >> 1], literal)
    learnt[0] = literal ^ 1
    _keep(s, _shortened(s, size))
    order.fade(s.queue, _BUMP_GROWTH)
    return True


@part
def _shortened(s: Learner, size: int) -> int:
    """Drop learnt literals that the others imply, and clear `seen`. Returns the new size."""
    learnt, kept = s.learnt, 1
    for k in range(1, size):
        literal, reason = learnt[k], s.reason[learnt[k] >> 1]
        needed = reason & 3 in (_DECIDED, _BY_ROW)
        if not needed:
            for cause in s.causes[: _explain(s, reason, literal ^ 1)]:
                needed |= not s.seen[cause >> 1] and s.level[cause >> 1] > 0
        if needed:
            learnt[kept], learnt[k] = literal, learnt[kept]
            kept += 1
    for k in range(1, size):
        s.seen[learnt[k] >> 1] = False
    return kept


@part
def _keep(s: Learner, size: int) -> None:
    """Store the learnt clause, and go back to where it forces its first literal."""
    state, learnt, glue = s.state, s.learnt, 1
    for k in range(1, size):
        level = s.level[learnt[k] >> 1]
        glue += not s.seen[level]
        s.seen[level] = True
        if level > s.level[learnt[1] >> 1]:
            learnt[1], learnt[k] = learnt[k], learnt[1]
    for k in range(1, size):
        s.seen[s.level[learnt[k] >> 1]] = False
    state.conflicts += 1
    state.glue += (glue - state.glue) / min(state.conflicts, 5000)
    state.lately += (glue - state.lately) / 32
    _backtrack(s, s.level[learnt[1] >> 1] if size > 1 else 0)
    c = state.end
    if size > 1:
        s.cells[c + _SIZE], s.cells[c + _GLUE] = size, glue
        for k in range(size):
            s.cells[c + _LITERALS + k] = learnt[k]
        state.end += _LITERALS + size
        _watch(s, c, 0)
        _watch(s, c, 1)
    _assign(s, learnt[0], 4 * c + _BY_CLAUSE)
    if state.end + _LITERALS + s.phase.size > s.cells.size:
        _backtrack(s, 0)
        _reduce_clauses(s)


@part
def _backtrack(s: Learner, depth: int) -> None:
    state, uses = s.state, s.uses
    if depth >= state.depth:
        return
    for place in range(state.assigned - 1, s.levels[depth] - 1, -1):
        literal = s.trail[place]
        if place < state.head:
            for k in range(uses.start[literal], uses.start[literal + 1]):
                s.slack[uses.indices[k]] += uses.value[k]
        s.is_true[literal], s.phase[literal >> 1] = False, literal & 1
        order.push(s.queue, literal >> 1)
    state.work += 6 * (state.assigned - s.levels[depth])
    state.assigned = s.levels[depth]
    state.head, state.depth, state.wished = min(state.head, state.assigned), depth, s.granted[depth]


@part
def _reduce_clauses(s: Learner) -> None:
    """At the root: delete older learnt clauses of high glue, and rebuild the watch lists."""
    cells, state = s.cells, s.state
    recent = state.end - (state.end - state.given) // 4
    half = (state.given + cells.size) // 2 - s.phase.size
    s.watcher[:] = 0
    c = to = 1
    while c < state.end:
        length, glue = _LITERALS + cells[c + _SIZE], cells[c + _GLUE]
        if c < state.given or (to < half and (glue <= 4 or c >= recent)):
            for k in range(length):
                cells[to + k] = cells[c + k]
            _watch(s, to, 0)
            _watch(s, to, 1)
            to += length
        c += length
    state.end, state.work = to, state.work + to
    state.room = to + 200_000 + 3 * state.conflicts + s.phase.size
    # A watched literal may already be false, so the root is propagated again.
    for place in range(state.head):
        literal = s.trail[place]
        for k in range(s.uses.start[literal], s.uses.start[literal + 1]):
            s.slack[s.uses.indices[k]] += s.uses.value[k]
    state.head = 0
