"""ℓp-box ADMM on CSR matrices, with rows lower ≤ Cx ≤ upper.

A row is split as Cx = w with w between its bounds, which is the slack form for a ≤ row and the
plain multiplier for an equality.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.admm import update
from lef.kernels.cpu.admm.update import CHUNK, DAMPING, ONE, TINY, TWO, ZERO, Pace
from lef.kernels.cpu.jit import FAST, FUSED, fast_merged, fast_part, kernel
from lef.kernels.layout import (
    BOX_GAP,
    NORM,
    OBJECTIVE,
    SPHERE,
    SPHERE_GAP,
    SUMS,
    Block,
    Csr,
    Sparse,
)

_CG_REDUCTION = 1e-2  # CG stops at this fraction of the initial squared residual


class _PerColumn(NamedTuple):
    slope: np.ndarray  # the gradient of the objective and the rows' penalties
    curvature: np.ndarray
    own: np.ndarray  # the objective's part of the curvature
    from_rows: np.ndarray  # the rows' part, per unit of ρ
    residual: np.ndarray  # these four are empty without conjugate gradients
    direction: np.ndarray
    image: np.ndarray  # the system's matrix times `direction`
    aimed: np.ndarray  # the slope for which `update.step` moves to CG's solution


class _PerRow(NamedTuple):
    weight: np.ndarray  # the row's penalty, per unit of ρ
    target: np.ndarray  # w in Cx = w
    pull: np.ndarray  # the Lagrangian's derivative by the row's activity
    activity: np.ndarray


def advance(state: Sparse, block: Block) -> np.ndarray:
    """Run the block's iterations in place, and return their sums."""
    n, iterations = state.x.size, block.gain.size
    work = 6 * n + state.W.value.size + 2 * state.C.value.size
    size = team.size_for(work * iterations) if n > 3 * CHUNK else 1
    per_column = _PerColumn(
        *np.empty((4, n), np.float32), *np.empty((4, n if block.cg_steps else 0), np.float32)
    )
    per_row = _PerRow(*np.zeros((4, state.z.size), np.float32))
    sums, dots, report = update.chunk_sums(n), update.chunk_sums(n), np.empty((iterations, SUMS))
    team.run_in_step(_advance, size, state, block, per_column, per_row, sums, dots, report)
    return report


@kernel(FUSED)
def _add_product(matrix: Csr, first: int, x: np.ndarray, out: np.ndarray) -> None:
    """Add to `out` the product of the rows from `first` on with `x`."""
    # Scalar, as vector gathers measured slower; two sums, so that long rows overlap their adds.
    value, indices, one = matrix.value, matrix.indices, np.uint64(1)
    start = matrix.start[first:]
    for row in range(out.size):
        even, odd, k, end = out[row], ZERO, np.uint64(start[row]), np.uint64(start[row + 1])
        while k + one < end:
            even += value[k] * x[indices[k]]
            odd += value[k + one] * x[indices[k + one]]
            k += one + one
        if k < end:
            even += value[k] * x[indices[k]]
        out[row] = even + odd


@kernel(FAST)
def _product(matrix: Csr, first: int, x: np.ndarray, out: np.ndarray) -> None:
    for row in range(out.size):
        out[row] = ZERO
    if matrix.value.size:
        _add_product(matrix, first, x, out)


@kernel(FAST)
def _advance(
    rank: int,
    size: int,
    gate: np.ndarray,
    s: Sparse,
    block: Block,
    per_column: _PerColumn,
    per_row: _PerRow,
    sums: np.ndarray,
    dots: np.ndarray,
    report: np.ndarray,
) -> None:
    n, iterations = s.x.size, block.gain.size
    chunks, rows = update.share(sums.shape[1], rank, size), _row_share(s.C, rank, size)
    mine = chunks[0] * CHUNK, min(chunks[1] * CHUNK, n)
    slope, curvature = per_column.slope, per_column.curvature
    aimed = per_column.aimed if block.cg_steps else slope

    _weigh_rows(s.C, rows, block, per_row.weight)
    _move_rows(s, rows, s.x, ZERO, block.rho[0], per_row)
    for chunk in range(*chunks):
        at = slice(chunk * CHUNK, min((chunk + 1) * CHUNK, block.spherical))
        sums[1, chunk, SPHERE] = update.sphere_sum(s.x[at], s.z2[at], block.rho[0])
    team.wait(gate, size)
    _curvatures(s, mine, block, per_column)

    old = s.x
    for t in range(iterations):
        new, now = block.window[t], sums[t % 2]
        pace = update.pace_at(t, block, n, sums[1 - t % 2])
        for chunk in range(*chunks):
            span = chunk * CHUNK, min((chunk + 1) * CHUNK, n)
            now[chunk, OBJECTIVE] = _slopes(s, span, old, per_row.pull, pace[0], per_column)
        if block.cg_steps:
            thread = gate, size, chunks, rows
            _solve(thread, s, old, new, pace, block, per_column, per_row.activity, dots)
        for chunk in range(*chunks):
            at = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
            x, z1, z2 = old[at], s.z1[at], s.z2[at]
            binary = max(block.spherical - chunk * CHUNK, 0)
            _step(x, new[at], z1, z2, aimed[at], curvature[at], binary, pace, now[chunk])
            if t == iterations - 1:
                held, wanted = block.signals[0][at], block.signals[1][at]
                diagonal, reach = s.diagonal[at], s.reach[at]
                update.write_signals(x, z1, z2, slope[at], diagonal, reach, pace[0], held, wanted)
        team.wait(gate, size)
        if rank == 0:
            for column in range(SUMS):
                report[t, column] = update.total(now, column)
        if s.z.size:
            _move_rows(s, rows, new, pace[2] * pace[0], pace[1], per_row)
            team.wait(gate, size)
        old = new
    update.copy(old[mine[0] : mine[1]], s.x[mine[0] : mine[1]])


@fast_part
def _step(
    old: np.ndarray,
    new: np.ndarray,
    z1: np.ndarray,
    z2: np.ndarray,
    slope: np.ndarray,
    curvature: np.ndarray,
    binary: int,
    pace: Pace,
    sums: np.ndarray,
) -> None:
    """`update.step`, with only the first `binary` variables on the sphere."""
    box_gap = sphere_gap = norm = 0.0
    if binary < old.size:
        at, loose = slice(binary, old.size), update.off_sphere(pace)
        update.step(old[at], new[at], z1[at], z2[at], slope[at], curvature[at], loose, sums)
        box_gap, sphere_gap, norm = sums[BOX_GAP], sums[SPHERE_GAP], sums[NORM]
    update.step(old[:binary], new, z1, z2, slope, curvature, pace, sums)
    sums[BOX_GAP] += box_gap
    sums[SPHERE_GAP] += sphere_gap
    sums[NORM] += norm


@fast_part
def _row_share(C: Csr, rank: int, size: int) -> tuple[int, int]:
    """This thread's range of rows, balanced by entries because row lengths differ widely."""
    count, overhead = C.start.size - 1, 8
    low, high = update.share(C.value.size + overhead * count, rank, size)
    first = last = 0
    for row in range(count):
        first += C.start[row] + overhead * row < low
        last += C.start[row] + overhead * row < high
    return first, last


@fast_part
def _weigh_rows(C: Csr, rows: tuple[int, int], block: Block, weight: np.ndarray) -> None:
    # Dividing each penalty by the row's 1-norm bounds the curvature by the columns' 1-norms.
    for row in range(*rows):
        norm = TINY
        for k in range(C.start[row], C.start[row + 1]):
            norm += abs(C.value[k])
        weight[row] = ONE if block.cg_steps else block.row_weight / norm


@fast_part
def _curvatures(s: Sparse, span: tuple[int, int], block: Block, per_column: _PerColumn) -> None:
    """Fill `own` and `from_rows`. The latter is CᵀC's diagonal for CG, and otherwise a bound."""
    for j in range(*span):
        coupling = norm = squares = ZERO
        for k in range(s.W.start[j], s.W.start[j + 1]):
            coupling += abs(s.W.value[k])
        for k in range(s.columns.start[j], s.columns.start[j + 1]):
            norm += abs(s.columns.value[k])
            squares += s.columns.value[k] * s.columns.value[k]
        per_column.own[j] = TWO * s.diagonal[j] + DAMPING * coupling
        per_column.from_rows[j] = squares if block.cg_steps else block.row_weight * norm


@fast_part
def _move_rows(
    s: Sparse,
    rows: tuple[int, int],
    x: np.ndarray,
    step: np.float32,
    rho: np.float32,
    per_row: _PerRow,
) -> None:
    """Step the rows' multipliers, then find their targets and pull for an iteration at `rho`."""
    at = slice(rows[0], rows[1])
    activity, z, lower, upper = per_row.activity[at], s.z[at], s.lower[at], s.upper[at]
    weight, target, pull = per_row.weight[at], per_row.target[at], per_row.pull[at]
    _product(s.C, rows[0], x, activity)
    for i in range(z.size):
        moved = z[i] + step * weight[i] * (activity[i] - target[i])
        z[i] = moved = moved if abs(moved) > TINY else ZERO
        penalty = rho * weight[i]
        target[i] = aim = update.clip(activity[i] + moved / penalty, lower[i], upper[i])
        pull[i] = moved + penalty * (activity[i] - aim)


@fast_part
def _slopes(
    s: Sparse,
    span: tuple[int, int],
    x: np.ndarray,
    pull: np.ndarray,
    rho: np.float32,
    per_column: _PerColumn,
) -> np.float32:
    """The slope and curvature of the objective and the rows at `x`; returns the objective."""
    at = slice(span[0], span[1])
    slope, curvature = per_column.slope[at], per_column.curvature[at]
    own, from_rows = per_column.own[at], per_column.from_rows[at]
    here, b, diagonal = x[at], s.b[at], s.diagonal[at]
    _product(s.W, span[0], x, slope)
    objective = ZERO
    for i in range(here.size):
        quadratic = diagonal[i] * here[i] + slope[i]
        objective += here[i] * (b[i] + quadratic)
        slope[i] = b[i] + TWO * quadratic
        curvature[i] = own[i] + rho * from_rows[i]
    if pull.size:
        _add_product(s.columns, span[0], pull, slope)
    return objective


@fast_merged
def _solve(
    thread: tuple[np.ndarray, int, tuple[int, int], tuple[int, int]],
    s: Sparse,
    old: np.ndarray,
    new: np.ndarray,
    pace: Pace,
    block: Block,
    per_column: _PerColumn,
    activity: np.ndarray,
    dots: np.ndarray,
) -> None:
    """Minimise the Lagrangian over x by Jacobi-preconditioned CG, starting from `old`.

    The result is `per_column.aimed`, the slope for which `update.step` moves to the solution.
    `new` is scratch.
    """
    gate, size, chunks, rows = thread
    rho, loose = pace[0], update.off_sphere(pace)
    mine = slice(chunks[0] * CHUNK, chunks[1] * CHUNK)
    first = chunks[0] * CHUNK
    move, x, z1, z2, diagonal = new[mine], old[mine], s.z1[mine], s.z2[mine], s.diagonal[mine]
    slope, curvature = per_column.slope[mine], per_column.curvature[mine]
    residual, image = per_column.residual[mine], per_column.image[mine]
    whole_direction, direction = per_column.direction, per_column.direction[mine]
    for i in range(x.size):
        move[i] = direction[i] = ZERO
        own = pace if first + i < block.spherical else loose
        residual[i] = -slope[i] - update.projections(x[i], z1[i], z2[i], own)[2]
    initial = previous = 0.0
    for taken in range(block.cg_steps):
        for i in range(x.size):
            image[i] = residual[i] / (curvature[i] + TWO * rho)
        error = _team_dot(gate, size, chunks, residual, image, dots[0])
        initial = initial if taken else error
        if error <= _CG_REDUCTION * initial or error < 1e-20:
            break
        keep, previous = np.float32(error / previous if taken else 0.0), error
        for i in range(x.size):
            direction[i] = image[i] + keep * direction[i]
        team.wait(gate, size)
        _product(s.C, rows[0], whole_direction, activity[rows[0] : rows[1]])
        team.wait(gate, size)
        _product(s.W, first, whole_direction, image)
        for i in range(x.size):
            image[i] = TWO * (image[i] + (diagonal[i] + rho) * direction[i]) / rho
        _add_product(s.columns, first, activity, image)
        for i in range(x.size):
            image[i] *= rho
        length = np.float32(error / _team_dot(gate, size, chunks, direction, image, dots[1]))
        for i in range(x.size):
            move[i] += length * direction[i]
            residual[i] -= length * image[i]
    aimed = per_column.aimed[mine]
    for i in range(x.size):
        own = pace if first + i < block.spherical else loose
        pull = update.projections(x[i], z1[i], z2[i], own)[2]
        aimed[i] = -move[i] * (curvature[i] + TWO * rho) - pull


@fast_part
def _team_dot(
    gate: np.ndarray,
    size: int,
    chunks: tuple[int, int],
    left: np.ndarray,
    right: np.ndarray,
    sums: np.ndarray,
) -> float:
    """The dot product of two vectors of which each thread holds its own chunks."""
    for chunk in range(chunks[1] - chunks[0]):
        u, v = left[chunk * CHUNK : (chunk + 1) * CHUNK], right[chunk * CHUNK :]
        partial = ZERO
        for i in range(u.size):
            partial += u[i] * v[i]
        sums[chunks[0] + chunk, 0] = partial
    team.wait(gate, size)
    return update.total(sums, 0)
