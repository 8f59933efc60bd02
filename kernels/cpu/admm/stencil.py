"""ℓp-box ADMM on an image grid: one pass over the pixels per iteration, and no matrix."""

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.admm import update
from lef.kernels.cpu.admm.update import CHUNK, DAMPING, TWO, ZERO
from lef.kernels.cpu.jit import FAST, fast_part, inlined, kernel
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import NEIGHBOURS, OBJECTIVE, SPHERE, SUMS, Block, Grid


def advance(grid: Grid, block: Block) -> np.ndarray:
    """Run the block's iterations in place, and return their sums."""
    n, iterations = grid.x.size, block.gain.size
    size = team.size_for(2 * n * iterations)
    scratch = np.empty((size, 4, CHUNK), np.float32)
    report = np.empty((iterations, SUMS))
    team.run_in_step(_advance, size, grid, block, scratch, update.chunk_sums(n), report)
    return report


@inlined
def weight(links: np.uint16, direction: int) -> np.int32:
    return np.int32(np.int32(links) >> np.int32(2 * direction)) & np.int32(3)


@inlined
def offset(direction: int, width: int) -> int:
    """How far the neighbour lies in the flattened image."""
    return NEIGHBOURS[direction][0] * width + NEIGHBOURS[direction][1]


@kernel(FAST)
def _advance(
    rank: int,
    size: int,
    gate: np.ndarray,
    grid: Grid,
    block: Block,
    scratch: np.ndarray,
    sums: np.ndarray,
    report: np.ndarray,
) -> None:
    n, iterations = grid.x.size, block.gain.size
    first, last = update.share(sums.shape[1], rank, size)
    slope, degree = scratch[rank, 0], scratch[rank, 1]
    curvature, reach = scratch[rank, 2], scratch[rank, 3]
    for chunk in range(first, last):
        at = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
        sums[1, chunk, SPHERE] = update.sphere_sum(grid.x[at], grid.z2[at], block.rho[0])
    team.wait(gate, size)

    old = grid.x
    for t in range(iterations):
        new, now = block.window[t], sums[t % 2]
        pace = update.pace_at(t, block, n, sums[1 - t % 2])
        for chunk in range(first, last):
            start, stop = chunk * CHUNK, min((chunk + 1) * CHUNK, n)
            at = slice(start, stop)
            x, b, z1, z2 = old[at], grid.b[at], grid.z1[at], grid.z2[at]
            neighbour_sums(grid.links, old, grid.width, start, stop, slope, degree)
            now[chunk, OBJECTIVE] = _slopes(x, b, degree, slope, curvature)
            update.step(x, new[at], z1, z2, slope, curvature, pace, now[chunk])
            if t == iterations - 1:
                for i in range(b.size):
                    reach[i] = degree[i] + abs(b[i])
                held, wanted = block.signals[0][at], block.signals[1][at]
                update.write_signals(x, z1, z2, slope, degree, reach, pace[0], held, wanted)
        team.wait(gate, size)
        if rank == 0:
            for column in range(SUMS):
                report[t, column] = update.total(now, column)
        old = new
    mine = slice(first * CHUNK, last * CHUNK)
    update.copy(old[mine], grid.x[mine])


@fast_part
def _slopes(
    x: np.ndarray, b: np.ndarray, degree: np.ndarray, slope: np.ndarray, curvature: np.ndarray
) -> np.float32:
    """Turn the neighbour sums in `slope` into the gradient, and return the objective."""
    prefer_wide()
    objective = ZERO
    for i in range(x.size):
        laplacian = degree[i] * x[i] - slope[i]
        objective += x[i] * (b[i] + laplacian)
        slope[i] = b[i] + TWO * laplacian
        curvature[i] = (TWO + DAMPING) * degree[i]
    return objective


@fast_part
def neighbour_sums(
    links: np.ndarray,
    x: np.ndarray,
    width: int,
    start: int,
    stop: int,
    pulled: np.ndarray,
    degree: np.ndarray,
) -> None:
    """Σ wᵢⱼ xⱼ and Σ wᵢⱼ for the pixels in [start, stop)."""
    # Links across the side borders weigh zero, so only the array's two ends need care.
    low = min(max(start, width + 1), stop)
    high = max(min(stop, x.size - width - 1), low)
    if low < high:
        above, level, below = x[low - width - 1 :], x[low - 1 :], x[low + width - 1 :]
        _interior(
            links[low:high], above, level, below, pulled[low - start :], degree[low - start :]
        )
    for begin, end in ((start, low), (high, stop)):
        for i in range(begin, end):
            pulled[i - start] = degree[i - start] = ZERO
            for direction in range(8):
                w = np.float32(weight(links[i], direction))
                if w:
                    pulled[i - start] += w * x[i + offset(direction, width)]
                    degree[i - start] += w


@fast_part
def _interior(
    links: np.ndarray,
    above: np.ndarray,
    level: np.ndarray,
    below: np.ndarray,
    pulled: np.ndarray,
    degree: np.ndarray,
) -> None:
    prefer_wide()
    for i in range(links.size):
        near = (
            *(level[i + 2], below[i], below[i + 1], below[i + 2]),
            *(level[i], above[i + 2], above[i + 1], above[i]),
        )
        weighted = total = ZERO
        for direction in range(8):
            w = np.float32(np.int32(weight(links[i], direction)))
            weighted += w * near[direction]
            total += w
        pulled[i], degree[i] = weighted, total
