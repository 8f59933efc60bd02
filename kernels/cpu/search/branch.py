"""Depth-first branch and bound on the linear relaxation, which can pause at any pivot."""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, part
from lef.kernels.cpu.search.basis import Scratch
from lef.kernels.cpu.search.program import Program, Record
from lef.kernels.cpu.search.propagation import Domain, fix, propagate, undo
from lef.kernels.cpu.search.simplex import (
    CUT_OFF,
    FAILED,
    INFEASIBLE,
    PAUSED,
    Simplex,
    Variables,
    certified_bound,
    iterate,
)

LEVEL = np.dtype(
    [
        ("variable", int),
        ("one", bool),
        ("last", bool),  # whether the other value has been tried
        ("fixed", int),  # the length of the trail before this choice
        ("relaxed", float),
        ("bound", float),
    ],
    align=True,
)
_INTEGRALITY_TOLERANCE = 1e-6


class Tree(NamedTuple):
    levels: np.ndarray
    rise: np.ndarray  # (2, n + 1): pseudocost sums, of the bound's gain per unit down and up
    tries: np.ndarray  # the number of terms in those sums; the last column is for all variables
    best: np.ndarray
    state: Record


@kernel()
def explore(
    program: Program, domain: Domain, lp: Simplex, scratch: Scratch, tree: Tree, work: int
) -> None:
    """Look for points that cost at most `state.cutoff`. Also returns once the root is solved."""
    state, counts = tree.state, lp.etas.state
    counts.work = domain.state.work = 0
    while not state.ended and counts.work + domain.state.work < work:
        bound = np.inf
        if propagate(program, domain, False):
            cutoff = np.inf if state.thorough else state.cutoff
            outcome = iterate(lp, scratch, cutoff, work - domain.state.work)
            if outcome == PAUSED:
                return
            bound = certified_bound(lp, program.tolerance, outcome == INFEASIBLE)
            if outcome == FAILED or not bound > -np.inf:
                state.exact, state.ended, bound = False, outcome == FAILED, np.inf
            state.thorough = outcome == CUT_OFF and bound <= state.cutoff
            if state.thorough:
                continue
        state.nodes += 1
        _update_pseudocosts(tree, bound)
        j = -1
        if bound <= state.cutoff and bound < np.inf:
            j = _choose(program, domain, lp.variables, tree, bound)
            counts.work += 6 * tree.best.size
        if j >= 0:
            level = tree.levels[state.depth]
            state.depth += 1
            level.variable, level.fixed, level.last = j, domain.state.changes, False
            level.relaxed, level.bound = lp.variables.value[j], bound
            level.one = level.relaxed > state.rounding
        else:
            while state.depth:
                level = tree.levels[state.depth - 1]
                if not level.last and level.bound <= state.cutoff:
                    break
                state.depth -= 1
            if state.depth == 0:
                state.ended = True
                return
            level = tree.levels[state.depth - 1]
            level.one, level.last = not level.one, True
            undo(program, domain, level.fixed)
        fix(program, domain, level.variable, 1.0 * level.one)
        lp.state.stale = True
        if state.nodes == 1:
            return


@part
def _update_pseudocosts(tree: Tree, bound: float) -> None:
    """Update the pseudocosts with the bound's gain from the last branching."""
    if tree.state.depth == 0:
        return
    level, overall = tree.levels[tree.state.depth - 1], tree.best.size
    side = np.uint8(level.one)
    rise = (min(bound, tree.state.cutoff) - level.bound) / max(abs(side - level.relaxed), 0.01)
    if rise == np.inf:
        rise = 3 * tree.rise[side, overall] / tree.tries[side, overall]
    for j in (level.variable, overall):
        tree.rise[side, j] += max(rise, 0.0)
        tree.tries[side, j] += 1


@part
def _choose(program: Program, domain: Domain, v: Variables, tree: Tree, bound: float) -> int:
    """The variable to branch on, or -1 if the node is done. Records an integral solution."""
    state, n, value = tree.state, tree.best.size, v.value
    rise, tries = tree.rise, tree.tries
    usual_down, usual_up = rise[0, n] / tries[0, n], rise[1, n] / tries[1, n]
    chosen, highest, is_integral = -1, -1.0, True
    for j in range(n):
        if domain.low[j] == domain.high[j]:
            continue
        score = 1e-300 * value[j]
        if _INTEGRALITY_TOLERANCE < value[j] < 1 - _INTEGRALITY_TOLERANCE:
            is_integral, score = False, value[j]
            if not state.diving:
                down = (rise[0, j] + 0.2 * usual_down) / (tries[0, j] + 0.2)
                up = (rise[1, j] + 0.2 * usual_up) / (tries[1, j] + 0.2)
                score = down * value[j] * up * (1 - value[j])
        elif bound + (-v.certified[j] if value[j] > 0.5 else v.certified[j]) > state.cutoff:
            fix(program, domain, j, 1.0 * (value[j] > 0.5))
            continue
        if score > highest:
            chosen, highest = j, score
    if is_integral:
        _keep_if_better(program, value, tree)
    return chosen if bound <= state.cutoff else -1


@part
def _keep_if_better(program: Program, value: np.ndarray, tree: Tree) -> None:
    rows, cost = program.rows, 0.0
    for j in range(tree.best.size):
        cost += program.cost[j] * (value[j] > 0.5)
    if cost > tree.state.cutoff:
        return
    for i in range(program.lower.size):
        activity = 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            activity += rows.value[k] * (value[rows.indices[k]] > 0.5)
        if max(program.lower[i] - activity, activity - program.upper[i]) > program.tolerance[i]:
            return
    for j in range(tree.best.size):
        tree.best[j] = value[j] > 0.5
    tree.state.cutoff, tree.state.found = cost - tree.state.margin, True
