"""Choosing where ADMM runs."""

from lef._errors import InputError
from lef.kernels.backend import CPU, Backend


def backend_for(device: str) -> Backend:
    if device not in ("auto", "cpu"):
        raise InputError(f"device must be 'auto' or 'cpu', not {device!r}")
    return CPU
