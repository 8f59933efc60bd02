"""The protocol for storing ADMM's state, and the sparse layout that suits any problem."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lef._arrays import DeviceArray
from lef.kernels.backend import Backend
from lef.kernels.layout import Block, Sparse


class Layout(Protocol):
    """The free variables' state on a device, with the kernels that move and shrink it."""

    @property
    def backend(self) -> Backend: ...

    @property
    def state(self) -> Any:
        """What the kernels take. Its `x` is the iterate."""

    @property
    def variables(self) -> DeviceArray | slice:
        """Selects the free variables from all of the problem's."""

    @property
    def most_free_share(self) -> float:
        """The largest share of variables left free at which fixing still repays compaction."""

    def advance(self, block: Block) -> np.ndarray:
        """Run the block's iterations in place. Return each one's objective, gaps and norm."""

    def shrunk(self, decision: DeviceArray) -> "Layout":
        """The layout of the variables that `decision` leaves free."""


@dataclass(frozen=True)
class SparseLayout:
    backend: Backend
    state: Sparse
    most_free_share: float = 0.9

    @property
    def variables(self) -> DeviceArray:
        return self.state.variables

    def advance(self, block: Block) -> np.ndarray:
        return self.backend.advance_sparse(self.state, block)

    def shrunk(self, decision: DeviceArray) -> "SparseLayout":
        state = self.backend.compact_sparse(self.state, decision)
        return SparseLayout(self.backend, state, self.most_free_share)
