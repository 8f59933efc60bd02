"""The part of an ADMM iteration that treats each variable alone, for `Grid` and `Sparse` alike.

It works on chunks that fit the first-level cache, so each array crosses the memory bus once an
iteration. Sums are float32 within a chunk and float64 across chunks, in an order that does not
depend on the number of threads.
"""

import numpy as np

from lef.kernels.cpu.jit import fast_part, inlined
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import BOX_GAP, NORM, SPHERE, SPHERE_GAP, SUMS, Block

CHUNK = 1024
ZERO, HALF, ONE, TWO = np.float32(0), np.float32(0.5), np.float32(1), np.float32(2)
TINY = np.float32(1e-12)
_CENTRE = np.float32(0.5 + 1e-6)  # a variable with a tie would stay at an exact ½ for ever

# The sweep divides by 2·diagonal + DAMPING·Σ|W| + 2ρ. Undamped, it oscillates if ρ is small.
DAMPING = np.float32(0.5)

# ρ, the next ρ, the multipliers' step, and the factor that projects on the sphere.
Pace = tuple[np.float32, np.float32, np.float32, np.float32]


def chunk_sums(n: int) -> np.ndarray:
    """Per-chunk sums, double-buffered: a thread may start an iteration while another sums up."""
    return np.zeros((2, -(-n // CHUNK), SUMS))


@inlined
def share(count: int, rank: int, size: int) -> tuple[int, int]:
    return count * rank // size, count * (rank + 1) // size


@fast_part
def total(sums: np.ndarray, column: int) -> float:
    result = 0.0
    for chunk in range(len(sums)):
        result += sums[chunk, column]
    return result


@fast_part
def pace_at(t: int, block: Block, n: int, sums: np.ndarray) -> Pace:
    shrink = 0.5 * np.sqrt(min(n, block.spherical) / max(total(sums, SPHERE), 1e-20))
    return block.rho[t], block.rho[t + 1], block.gain[t], np.float32(min(shrink, block.stretch))


@inlined
def off_sphere(pace: Pace) -> Pace:
    """The pace of a non-binary, for which the projection on the sphere is the identity."""
    return pace[0], pace[1], pace[2], ONE


@fast_part
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(target.size):
        target[i] = source[i]


@fast_part
def sphere_sum(x: np.ndarray, z2: np.ndarray, rho: np.float32) -> np.float32:
    result = ZERO
    for i in range(x.size):
        offset = x[i] + z2[i] / rho - HALF
        result += offset * offset
    return result


@inlined
def clip(value: np.float32, low: np.float32, high: np.float32) -> np.float32:
    value = value if value > low else low
    return value if value < high else high


@inlined
def projections(
    x: np.float32, z1: np.float32, z2: np.float32, pace: Pace
) -> tuple[np.float32, np.float32, np.float32]:
    """y₁ in the box, y₂ on the sphere, and the slope that they add to the Lagrangian."""
    rho, _, _, shrink = pace
    y1 = clip(x + z1 * (ONE / rho), ZERO, ONE)
    y2 = HALF + shrink * (x + z2 * (ONE / rho) - _CENTRE)
    return y1, y2, z1 + z2 + rho * (TWO * x - y1 - y2)


@fast_part
def step(
    old: np.ndarray,
    new: np.ndarray,
    z1: np.ndarray,
    z2: np.ndarray,
    slope: np.ndarray,
    curvature: np.ndarray,
    pace: Pace,
    sums: np.ndarray,
) -> None:
    """Move x by one Jacobi sweep, then move the multipliers.

    `slope` and `curvature` are those of the objective and the rows, at `old`.
    """
    prefer_wide()
    rho, next_rho, gain, _ = pace
    sphere = box_gap = sphere_gap = norm = ZERO
    for i in range(old.size):
        y1, y2, pull = projections(old[i], z1[i], z2[i], pace)
        x = old[i] - (slope[i] + pull) / (curvature[i] + TWO * rho)
        # Decaying values would end as denormals, which are a hundred times slower.
        x = x if abs(x) > TINY else ZERO
        on_sphere = z2[i] + gain * rho * (x - y2)
        in_box = z1[i] + gain * rho * (x - y1)
        new[i], z1[i], z2[i] = x, in_box if abs(in_box) > TINY else ZERO, on_sphere
        offset = x + on_sphere * (ONE / next_rho) - HALF
        sphere += offset * offset
        box_gap += (x - y1) * (x - y1)
        sphere_gap += (x - y2) * (x - y2)
        norm += x * x
    sums[SPHERE], sums[BOX_GAP], sums[SPHERE_GAP], sums[NORM] = sphere, box_gap, sphere_gap, norm


@fast_part
def write_signals(
    x: np.ndarray,
    z1: np.ndarray,
    z2: np.ndarray,
    slope: np.ndarray,
    diagonal: np.ndarray,
    reach: np.ndarray,
    rho: np.float32,
    held: np.ndarray,
    wanted: np.ndarray,
) -> None:
    """Write the policy's two signals for each variable, both in [-1, 1].

    `held` is the force of the box and sphere multipliers. `wanted` is the gain of a one over a
    zero, as a fraction of `reach`.
    """
    prefer_wide()
    for i in range(x.size):
        force = -(z1[i] + z2[i])
        held[i] = force / (abs(force) + rho)
        cost = slope[i] + diagonal[i] * (ONE - TWO * x[i])
        wanted[i] = clip(-cost / (reach[i] + TINY), -ONE, ONE)
