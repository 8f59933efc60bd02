"""Which bounded variables are binary, and the rows that stand for their bounds."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lef._arrays import Floats

_ROUNDING = 1e-9  # an integer's bound of 0.9999999999 means 1


class FixingRows(NamedTuple):
    A: sparse.csr_array
    lb: Floats
    ub: Floats


def is_binary(lower: Floats, upper: Floats, integer: np.ndarray) -> np.ndarray:
    # Modelling tools carry the objective's constant on a continuous variable fixed to 1.
    fixed = (lower == upper) & ((lower == 0) | (lower == 1))
    return fixed | (integer & (lower - _ROUNDING > -1) & (upper + _ROUNDING < 2))


def fixing_rows(lower: Floats, upper: Floats) -> FixingRows:
    """A row for each binary variable whose bounds rule out 0, 1 or both."""
    least = np.ceil(lower - _ROUNDING).clip(-1, 2)
    most = np.floor(upper + _ROUNDING).clip(-1, 2)
    fixed = (least > 0) | (most < 1)
    return FixingRows(
        sparse.eye_array(fixed.size, format="csr")[fixed],
        np.where(least > 0, least, -np.inf)[fixed],
        np.where(most < 1, most, np.inf)[fixed],
    )
