"""A block of ADMM iterations as the structs of update.cuh, stencil.cu and sparse.cu."""

import struct
from typing import NamedTuple

import cupy
import numpy as np

from lef.kernels.layout import SUMS, Array, Block, Grid, Sparse

_CG_STAGES = 4  # as in sparse.cu


class Job(NamedTuple):
    fields: tuple[Array | int | float, ...]  # in the struct's order; also keeps scratch alive
    phases: int

    def packed(self) -> bytes:
        words = (f.data.ptr if isinstance(f, cupy.ndarray) else f for f in self.fields)
        return b"".join(struct.pack("=d" if isinstance(w, float) else "=q", w) for w in words)


def job_for(state: Grid | Sparse, block: Block, report: Array, blocks: int) -> Job:
    """`block` has its ρ and gain on the device, and `blocks` thread blocks will share the work."""
    n, iterations = state.x.size, block.gain.size
    if isinstance(state, Grid):
        stages, own = 1, (int(state.width), state.links)
    else:
        solving = 2 + _CG_STAGES * block.cg_steps if block.cg_steps else 1
        stages, own = solving + (state.z.size > 0), _sparse_fields(state, block, blocks)
    partials = cupy.empty((1 + iterations) * SUMS * blocks, np.float64)
    shared = (
        *(n, iterations, stages, min(n, int(block.spherical)), float(block.stretch)),
        *(state.b, state.x, state.z1, state.z2),
        *(block.rho, block.gain, block.window, block.signals, partials, report),
    )
    return Job(shared + own, 2 + iterations * stages)


def _sparse_fields(s: Sparse, block: Block, blocks: int) -> tuple:
    n, m, steps = s.x.size, s.z.size, int(block.cg_steps)
    sizes = [m] * 4 + [n] * 2 + [n if steps else 0] * 5
    return (
        *(n, *s.W, n, *s.columns, m, *s.C),
        *(s.diagonal, s.reach, s.lower, s.upper, s.z, steps, float(block.row_weight)),
        *(cupy.empty(size, np.float32) for size in sizes),
        *(cupy.empty(size, np.float64) for size in (blocks, blocks, steps)),
    )
