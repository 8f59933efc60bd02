"""Launching iterations on the box alone. The host waits for none of them."""

import cupy
import numpy as np

from lef.kernels.cuda.jobs import Job
from lef.kernels.cuda.launch import WARP, launch
from lef.kernels.layout import SLICE_LINES, Box


def advance(box: Box, weight: float, first: int, last: int) -> None:
    """Run iterations `first` to `last` since the last restart. `weight` is the primal weight."""
    sides = box.x, box.y
    fields = [field for s in sides for field in (s.point.size, *s.lines, *s[1:])]
    job = Job((*fields, box.cost, box.reflected, float(weight)), 2 * (last - first))
    table = cupy.asarray(np.frombuffer(job.packed(), np.uint8))
    for phase in range(2 * first, 2 * last):
        threads = sides[phase % 2].point.size // SLICE_LINES * WARP
        launch(f"box_{box.cost.dtype.name}", "advance", threads, table, phase)
