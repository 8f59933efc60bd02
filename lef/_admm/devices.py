"""Choosing where ADMM runs. CuPy is imported only once a GPU is wanted and its driver is there."""

import ctypes
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec

from lef._admm.schedule import Schedule
from lef._errors import InputError
from lef.kernels import gathering
from lef.kernels.backend import CPU, Backend

# Variables plus matrix entries. Below this, a CPU ends a block of iterations in about the time
# that a GPU's launches and waits take. It is an estimate: `python -m benchmarks gpu` tests it.
_LEAST_SIZE_FOR_GPU = 200_000
# That size times the iterations. A CPU does this much in the 6 s that CuPy takes to start.
_LEAST_WORK_FOR_GPU = 4e9
_NO_DRIVER = "no NVIDIA driver was found"
_log = logging.getLogger("lef")


def backend_for(device: str) -> Backend:
    """The backend that `device` names. "auto" is a working GPU, or else the CPU."""
    if not (isinstance(device, str) and re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,4})?", device)):
        raise InputError(f"device must be 'auto', 'cpu', 'cuda' or 'cuda:N', not {device!r}")
    if device == "cpu":
        return CPU
    found = _obstacle() or _opened(device.partition(":")[2])
    if isinstance(found, Backend):
        return found
    if device == "auto":
        return _fallen_back(found)
    raise InputError(f"cannot use {device}: {found}")


def backend_to_solve(variables: int, entries: int, schedule: Schedule, device: str) -> Backend:
    """As `backend_for`, but "auto" keeps to the CPU where a GPU would not pay or not fit."""
    if str(device) != "auto":
        return backend_for(device)
    size, is_open = variables + entries, "lef.kernels.cuda.backend" in sys.modules
    pays = size >= _LEAST_SIZE_FOR_GPU and (is_open or size * schedule.cap >= _LEAST_WORK_FOR_GPU)
    if not (pays or gathering.is_active()):
        return CPU
    backend = backend_for(device)
    if backend is CPU:
        return CPU
    from lef.kernels.cuda.backend import free_bytes

    # The window, and the state and matrices twice over while they are being compacted.
    needed = variables * (4 * schedule.block + 120) + 16 * entries
    with backend.selected():
        return (
            backend if needed < free_bytes() else _fallen_back("the GPU has too little free memory")
        )


@contextmanager
def working_on(backend: Backend) -> Iterator[None]:
    """Make the backend's device the current one, and raise `InputError` if its memory runs out."""
    try:
        with backend.selected():
            yield
    except MemoryError as error:
        if backend is CPU or not isinstance(error, backend.xp.cuda.memory.OutOfMemoryError):
            raise
        reason = f"{backend.name} has too little memory, so use the device 'cpu': {_line(error)}"
        raise InputError(reason) from error


@cache
def _fallen_back(reason: str) -> Backend:
    """Return the CPU. If there is a GPU, warn why it is not used, once for each reason."""
    if reason != _NO_DRIVER:
        _log.warning("lef: using the CPU, because %s", reason)
    return CPU


@cache
def _obstacle() -> str | None:
    """What rules out every GPU, as far as can be told without importing CuPy."""
    if not _has_driver():
        return _NO_DRIVER
    if find_spec("cupy") is None:
        return "CuPy is not installed; in LEF's folder, pip install '.[cuda12]' or '.[cuda13]'"
    return None


def _has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


@cache
def _opened(number: str) -> Backend | str:
    """The numbered GPU, by default the one that is current now, or why it does not work."""
    try:
        from lef.kernels.cuda import backend

        count = backend.count()
        if int(number or 0) >= count:
            return f"this machine has {count} GPU{'s' * (count != 1)}, numbered from 0"
        return backend.opened(int(number) if number else backend.current())
    except Exception as error:  # CuPy imports with a broken install, and fails in many ways later
        return f"CuPy does not work: {_line(error)}"


def _line(error: Exception) -> str:
    lines = (line.strip() for line in str(error).splitlines())
    return next((line for line in lines if any(map(str.isalpha, line))), type(error).__name__)
