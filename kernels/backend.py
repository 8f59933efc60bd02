"""What differs between devices: the kernels, and how arrays get there and back."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from lef.kernels.cpu.admm import box, compaction, sparse, stencil
from lef.kernels.layout import Array, Block, Box, Grid, Sparse


@dataclass(frozen=True)
class Backend:
    name: str
    xp: ModuleType  # NumPy or CuPy
    advance_grid: Callable[[Grid, Block], np.ndarray]
    advance_sparse: Callable[[Sparse, Block], np.ndarray]
    compact_grid: Callable[[Grid, Array], Sparse]
    compact_sparse: Callable[[Sparse, Array], Sparse]
    advance_box: Callable[[Box, float, int, int], None]
    selected: Callable[[], AbstractContextManager] = nullcontext  # makes this the current device

    def uploaded(self, value: Any) -> Any:
        """An array, or nested tuples of them, on this device."""
        if isinstance(value, tuple):
            return type(value)(*map(self.uploaded, value))
        return self.xp.asarray(value) if isinstance(value, np.ndarray) else value


CPU = Backend(
    "cpu",
    np,
    stencil.advance,
    sparse.advance,
    compaction.compact_grid,
    compaction.compact_sparse,
    box.advance,
)
