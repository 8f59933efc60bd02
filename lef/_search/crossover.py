"""Partition crossover: where two solutions differ in separate parts, take the best of each."""

import numpy as np
from scipy import sparse

from lef._arrays import Floats


def gaining_parts(touching: sparse.sparray, gains: Floats) -> np.ndarray:
    """Which differing variables lie in a connected part whose gains sum to more than zero."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    parts, part = connected_components(touching, directed=False)
    return np.bincount(part, gains, parts)[part] > 0
