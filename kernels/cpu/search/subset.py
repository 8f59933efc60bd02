"""A set of small integers, with insertion, removal and sampling in constant time."""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import inlined


class Subset(NamedTuple):
    members: np.ndarray
    place: np.ndarray  # of each item among the members, or -1
    size: np.ndarray


def new_subset(items: int) -> Subset:
    return Subset(np.zeros(items, np.uint32), np.full(items, -1, np.int32), np.zeros(1, np.int64))


@inlined
def include(subset: Subset, item: int, wanted: bool) -> None:
    place = subset.place[item]
    if wanted and place < 0:
        subset.members[subset.size[0]], subset.place[item] = item, subset.size[0]
        subset.size[0] += 1
    elif not wanted and place >= 0:
        subset.size[0] -= 1
        last = subset.members[subset.size[0]]
        subset.members[place], subset.place[last] = last, place
        subset.place[item] = -1
