"""SAPF's mask update on the device, for a batch of images in one launch."""

from lef.kernels.cuda.launch import THREADS, kernel
from lef.kernels.layout import Array

MOST_GROUPS = 8192  # as in mask.cu, which keeps their sums in shared memory


def iterate(
    rows: Array,
    settings: Array,
    slope: Array,
    groups: Array,
    free: Array,
    mask: Array,
    duals: Array,
    count_duals: Array,
    group_count: int,
    k: int,
    history: Array,
) -> None:
    """As `lef.kernels.cpu.admm.mask.iterate`. The host does not wait for it."""
    if group_count > MOST_GROUPS:
        raise ValueError(f"a GPU takes at most {MOST_GROUPS} superpixels, not {group_count}")
    if rows.size:
        arguments = (
            *(rows, len(settings), settings, *mask.shape, slope, groups, free, mask, duals),
            *(count_duals, int(group_count), int(k), history),
        )
        kernel("mask", "iterate")((rows.size,), (THREADS,), arguments)
