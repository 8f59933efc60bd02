"""Launching blocks of ADMM iterations. The host waits once, for the sums at a block's end."""

import threading
from collections.abc import Sequence
from functools import lru_cache

import cupy
import numpy as np

from lef.kernels import gathering
from lef.kernels.cuda.jobs import Job, job_for
from lef.kernels.cuda.launch import MOST_BLOCKS, THREADS, kernel
from lef.kernels.layout import SUMS, Array, Block, Grid, Sparse

_LINES_PER_BLOCK = 4 * THREADS  # variables or rows, whichever are more
_LINES_TO_GATHER = 128 * THREADS  # in a batch, a problem up to this size gets one thread block

_graph_in_use = threading.Lock()  # all launches of a CUDA graph read the same job buffer

Work = tuple[Grid | Sparse, Block]


def advance(state: Grid | Sparse, block: Block) -> np.ndarray:
    """Run the block's iterations in place, and return their sums."""
    module = "stencil" if isinstance(state, Grid) else "sparse"
    lines = state.x.size if isinstance(state, Grid) else max(state.x.size, state.z.size)
    device = cupy.cuda.Device().id
    if gathering.is_active() and lines <= _LINES_TO_GATHER:
        cupy.cuda.get_current_stream().synchronize()  # another thread's stream may do the launch
        return gathering.submit((state, block), _in_one_launch, module, device)
    if lines <= _LINES_PER_BLOCK:
        return _in_one_launch([(state, block)], module, device)[0]
    # A power of two, so that a graph still serves after most rounds of fixing.
    blocks = min(1 << ((lines - 1) // _LINES_PER_BLOCK).bit_length(), MOST_BLOCKS)
    (job,), report = _prepared([(state, block)], blocks)
    words = np.frombuffer(job.packed(), np.uint8)
    with _graph_in_use:
        table, graph = _graph(module, device, blocks, job.phases, words.size)
        table.set(words)
        graph.launch()
        return report.get()


def _in_one_launch(works: Sequence[Work], module: str, device: int) -> list[np.ndarray]:
    """Give each problem one thread block, so that barriers suffice between its phases."""
    with cupy.cuda.Device(device):
        jobs, report = _prepared(works, blocks=1)
        table = cupy.asarray(np.frombuffer(b"".join(job.packed() for job in jobs), np.uint8))
        phases = max(job.phases for job in jobs)
        kernel(module, "advance")((1, len(jobs)), (THREADS,), (table, 0, phases))
        return np.split(report.get(), np.cumsum([block.gain.size for _, block in works[:-1]]))


@lru_cache(maxsize=32)
def _graph(
    module: str, device: int, blocks: int, phases: int, job_bytes: int
) -> tuple[Array, cupy.cuda.Graph]:
    """The job buffer, and a CUDA graph with a launch for each phase that reads that buffer.

    The graph holds no other problem data, so later blocks and later solves replay it.
    """
    table, run = cupy.empty(job_bytes, np.uint8), kernel(module, "advance")
    with cupy.cuda.Stream(non_blocking=True) as stream:  # the default stream cannot be captured
        stream.begin_capture()
        try:
            for phase in range(phases):
                run((blocks, 1), (THREADS,), (table, phase, phase + 1))
        finally:
            graph = stream.end_capture()
    return table, graph


def _prepared(works: Sequence[Work], blocks: int) -> tuple[list[Job], Array]:
    """The jobs, and the array that they all report to, so that one download serves them all."""
    paces = cupy.asarray(np.concatenate([part for _, b in works for part in (b.rho, b.gain)]))
    report = cupy.empty((sum(block.gain.size for _, block in works), SUMS), np.float64)
    jobs, unread, unwritten = [], paces, report
    for state, block in works:
        count = block.gain.size
        uploaded = block._replace(rho=unread[: count + 1], gain=unread[count + 1 : 2 * count + 1])
        jobs.append(job_for(state, uploaded, unwritten[:count], blocks))
        unread, unwritten = unread[2 * count + 1 :], unwritten[count:]
    return jobs, report
