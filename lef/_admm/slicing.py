"""Bring a linear model into the layout of the kernel for the box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lef.kernels.cpu.admm.box import fill_slices
from lef.kernels.layout import SLICE_LINES, Csr, Slices

_SORT_WINDOW = 4096  # lines that are sorted together; more would hurt memory locality


@dataclass(frozen=True, eq=False)
class Lines:
    """A matrix's rows or columns, ordered so that those of a slice have nearly one length."""

    matrix: Csr
    real: type  # float32 or float64

    def arranged(self, values: np.ndarray, padding: float = 0) -> np.ndarray:
        """A value for each line, in the kernel's order, and padded to whole slices."""
        arranged: np.ndarray = np.full(self._padded_count, padding, self.real)
        with np.errstate(over="ignore"):  # a bound beyond float32 is as good as none
            arranged[: self._order.size] = values[self._order]
        return arranged

    def restored(self, arranged: np.ndarray) -> np.ndarray:
        """The inverse of `arranged`, in float64."""
        return arranged[self._place].astype(np.float64)

    def slices(self, crossing: "Lines") -> Slices:
        """`crossing` are the other side's lines, whose order the entries' indices follow."""
        lengths = np.zeros(self._padded_count, np.int64)
        lengths[: self._order.size] = self._lengths[self._order]
        sizes = SLICE_LINES * lengths.reshape(-1, SLICE_LINES).max(axis=1, initial=0)
        start = np.append(0, np.cumsum(sizes))
        slices = Slices(start, np.zeros(start[-1], np.uint32), np.zeros(start[-1], self.real))
        fill_slices(self.matrix, self._order, crossing._place, slices)
        return slices

    @cached_property
    def _lengths(self) -> np.ndarray:
        return np.diff(self.matrix.start).astype(np.int64)

    @cached_property
    def _order(self) -> np.ndarray:
        window = np.arange(self._lengths.size) // _SORT_WINDOW
        return np.argsort(window << 32 | self._lengths, kind="stable")

    @cached_property
    def _place(self) -> np.ndarray:
        place = np.empty_like(self._order)
        place[self._order] = np.arange(place.size)
        return place

    @property
    def _padded_count(self) -> int:
        return -(-self._lengths.size // SLICE_LINES) * SLICE_LINES
