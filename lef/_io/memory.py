"""Refusing an input that cannot fit, before the system has to end the process."""

import math
import re
import sys
from contextlib import suppress
from pathlib import Path

from lef._errors import InputError

_ALWAYS_FITS = 2**27  # bytes


def require_memory(size: float, purpose: str) -> None:
    """`size` is in bytes."""
    if size > _ALWAYS_FITS and size > (free := free_bytes()):
        raise InputError(
            f"{purpose} needs about {size / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free"
        )


def free_bytes() -> float:
    """The free memory under the machine's, cgroup's and `ulimit -v` limits. Infinite off Linux."""
    if sys.platform != "linux":
        return math.inf
    import resource

    limits = [math.inf]
    with suppress(OSError, TypeError):
        limits.append(_kilobytes("/proc/meminfo", "MemAvailable") * 1024)
    with suppress(OSError, TypeError):
        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(most - _kilobytes("/proc/self/status", "VmSize") * 1024)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # "max" is no limit
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return max(min(limits), 0)


def _kilobytes(file: str, field: str) -> int:
    return int(re.search(rf"{field}:\s*(\d+)", Path(file).read_text())[1])  # type: ignore[index]
