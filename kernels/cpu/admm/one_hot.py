"""ℓp-box ADMM on K stacked images whose values add up to one at each pixel.

A pixel's K variables have the same curvature, so the multiplier that keeps their sum at one has
a closed form. The rows therefore hold at every iteration, and need no penalty.
"""

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.admm import update
from lef.kernels.cpu.admm.stencil import neighbour_sums
from lef.kernels.cpu.admm.update import CHUNK, DAMPING, ONE, TWO, ZERO, Pace
from lef.kernels.cpu.jit import FAST, fast_merged, fast_part, kernel
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import OBJECTIVE, SPHERE, SUMS, Block, Grid

_DEGREE, _CURVATURE, _REACH, _SLOPES = range(4)  # scratch rows; then a slope for each label


def advance(duals: np.ndarray, grid: Grid, block: Block) -> np.ndarray:
    """Run the block's iterations in place, and return their sums.

    `duals` has an entry per pixel, and receives the rows' multipliers.
    """
    labels, iterations = grid.x.size // duals.size, block.gain.size
    size = team.size_for(3 * grid.x.size * iterations)
    scratch = np.empty((size, _SLOPES + labels, CHUNK), np.float32)
    sums = update.chunk_sums(labels * CHUNK * -(-duals.size // CHUNK))
    report = np.empty((iterations, SUMS))
    team.run_in_step(_advance, size, grid, block, duals, scratch, sums, report)
    return report


@kernel(FAST)
def _advance(
    rank: int,
    size: int,
    gate: np.ndarray,
    grid: Grid,
    block: Block,
    duals: np.ndarray,
    scratch: np.ndarray,
    sums: np.ndarray,
    report: np.ndarray,
) -> None:
    pixels, mine = duals.size, scratch[rank]
    labels = grid.x.size // pixels
    first, last = update.share(sums.shape[1] // labels, rank, size)
    for piece in range(first * labels, last * labels):
        start, stop = _span(piece, labels, pixels)
        x, z2 = grid.x[start:stop], grid.z2[start:stop]
        sums[1, piece, SPHERE] = update.sphere_sum(x, z2, block.rho[0])
    team.wait(gate, size)

    old = grid.x
    for t in range(block.gain.size):
        new, now = block.window[t], sums[t % 2]
        pace = update.pace_at(t, block, old.size, sums[1 - t % 2])
        for chunk in range(first, last):
            dual = duals[chunk * CHUNK : (chunk + 1) * CHUNK]
            for i in range(dual.size):
                dual[i] = ZERO
            for label in range(labels):
                start, stop = _span(chunk * labels + label, labels, pixels)
                slope, at = mine[_SLOPES + label], slice(start, stop)
                neighbour_sums(grid.links, old, grid.width, start, stop, slope, mine[_DEGREE])
                state = old[at], grid.b[at], grid.z1[at], grid.z2[at]
                value = _slopes(state, np.float32(labels), pace, mine, slope, dual)
                now[chunk * labels + label, OBJECTIVE] = value
            for label in range(labels):
                start, stop = _span(chunk * labels + label, labels, pixels)
                slope, at = mine[_SLOPES + label], slice(start, stop)
                x, b, z1, z2 = old[at], grid.b[at], grid.z1[at], grid.z2[at]
                degree, reach, totals = mine[_DEGREE], mine[_REACH], now[chunk * labels + label]
                for i in range(dual.size):
                    slope[i] += dual[i]
                update.step(x, new[at], z1, z2, slope, mine[_CURVATURE], pace, totals)
                if t == block.gain.size - 1:
                    for i in range(dual.size):
                        reach[i] = degree[i] + abs(b[i] + dual[i])
                    held, wanted = block.signals[0][at], block.signals[1][at]
                    update.write_signals(x, z1, z2, slope, degree, reach, pace[0], held, wanted)
        team.wait(gate, size)
        for column in range(SUMS if rank == 0 else 0):
            report[t, column] = update.total(now, column)
        old = new
    start, stop = update.share(old.size, rank, size)
    update.copy(old[start:stop], grid.x[start:stop])


@fast_part
def _span(piece: int, labels: int, pixels: int) -> tuple[int, int]:
    """The index range, in the stacked images, of one label of one chunk of pixels."""
    plane, start = piece % labels * pixels, piece // labels * CHUNK
    return plane + start, plane + min(start + CHUNK, pixels)


@fast_merged
def _slopes(
    state: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    labels: np.float32,
    pace: Pace,
    scratch: np.ndarray,
    slope: np.ndarray,
    dual: np.ndarray,
) -> np.float32:
    """Turn neighbour sums into the gradient and add this label's share to `dual`.

    Returns this label's part of the objective.
    """
    prefer_wide()
    x, b, z1, z2 = state
    degree, curvature = scratch[_DEGREE], scratch[_CURVATURE]
    objective, share = ZERO, ONE / labels
    for i in range(x.size):
        laplacian = degree[i] * x[i] - slope[i]
        objective += x[i] * (b[i] + laplacian)
        gradient, bend = b[i] + TWO * laplacian, (TWO + DAMPING) * degree[i]
        pull = update.projections(x[i], z1[i], z2[i], pace)[2]
        slope[i], curvature[i] = gradient, bend
        dual[i] += share * ((x[i] - share) * (bend + TWO * pace[0]) - gradient - pull)
    return objective


@kernel(FAST)
def keep_one_label(
    variables: np.ndarray,
    x: np.ndarray,
    probability: np.ndarray,
    settled: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Change a policy's verdicts so that each pixel ends with one label, or a choice of several.

    A pixel's leading label is never fixed to zero, and is fixed to one just when all its others
    go. `scratch` is (2, pixels) int32, with -1 in its first row and 0 in its second.
    """
    best, rivals = scratch[0], scratch[1]
    pixels = np.uint32(best.size)
    for j in range(variables.size):
        i = np.uint32(variables[j]) % pixels
        if best[i] < 0 or x[j] > x[best[i]]:
            best[i] = j
    for j in range(variables.size):
        i = np.uint32(variables[j]) % pixels
        if j != best[i]:
            settled[j] &= probability[j] < 0.5
            rivals[i] += not settled[j]
    for pixel in range(best.size):
        if best[pixel] >= 0:
            settled[best[pixel]], probability[best[pixel]] = rivals[pixel] == 0, ONE
