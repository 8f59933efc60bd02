"""What differs between devices: the kernels, and how arrays get there and back."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from lef.kernels.cpu import compaction, sparse, stencil
from lef.kernels.layout import Array, Block, Grid, Sparse


@dataclass(frozen=True)
class Backend:
    name: str
    xp: ModuleType  # NumPy or CuPy
    advance_grid: Callable[[Grid, Block], np.ndarray]
    advance_sparse: Callable[[Sparse, Block], np.ndarray]
    compact_grid: Callable[[Grid, Array], Sparse]
    compact_sparse: Callable[[Sparse, Array], Sparse]
    selected: Callable[[], AbstractContextManager] = nullcontext  # `xp` works on this device in it


CPU = Backend(
    "cpu", np, stencil.advance, sparse.advance, compaction.compact_grid, compaction.compact_sparse
)
