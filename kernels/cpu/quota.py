"""The cores that a process may use. A container's CPU quota does not show in their count."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba


def usable_cores() -> int:
    """Within the process's affinity, its quota and `NUMBA_NUM_THREADS`."""
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(allowed, cores(), numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@cache
def cores(root: Path = Path("/")) -> int:
    """The least quota of this process's control groups, in whole cores; huge if there is none.

    It is rounded down, as threads that wait for each other lose more than they gain when throttled.
    """
    return max(1, int(min(_quotas(root), default=sys.maxsize)))


def _quotas(root: Path) -> Iterator[float]:
    mount = root / "sys/fs/cgroup"
    for group in _groups(root):
        with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no limit
            quota, period = (mount / group / "cpu.max").read_text().split()
            yield int(quota) / int(period)
        for folder in (mount / "cpu" / group, mount / "cpu,cpuacct" / group):  # version 1
            with suppress(OSError, ValueError, ZeroDivisionError):
                if (allowed := int((folder / "cpu.cfs_quota_us").read_text())) > 0:
                    yield allowed / int((folder / "cpu.cfs_period_us").read_text())


def _groups(root: Path) -> set[Path]:
    """This process's control groups and their ancestors. A container sees its own as the root."""
    groups = {Path()}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                groups |= {own, *own.parents}
    return groups
