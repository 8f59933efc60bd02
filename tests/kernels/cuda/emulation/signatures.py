"""Checking a launch's arguments against the kernel's C declaration, which CuPy does not do."""

import re

import numpy as np

from tests.kernels.cuda.emulation import state
from tests.kernels.cuda.emulation.arrays import ndarray
from tests.kernels.cuda.emulation.state import EmulationError

_DTYPES = {
    "bool": np.bool_,
    "signed char": np.int8,
    "unsigned short": np.uint16,
    "int": np.int32,
    "unsigned": np.uint32,
    "Index": np.int64,
    "float": np.float32,
    "double": np.float64,
}
_PYTHON_SCALARS = {bool: np.bool_, int: np.int64, float: np.float64}  # as CuPy passes them


def _declarations(text, separator):
    """(type, whether it is a pointer, name) of each."""
    text = re.sub(r"//.*|\bconst\b|__restrict__", "", text)
    parts = (re.fullmatch(r"\s*([\w ]+?)(\*?)\s+(\w+)\s*", part) for part in text.split(separator))
    return [(part[1], bool(part[2]), part[3]) for part in parts if part]


class Signatures:
    def __init__(self, code):
        if real := re.search(r"^using Real = (\w+);", code, re.M):
            code = re.sub(r"\bReal\b", real[1], code)
        self.kernels = {
            name: _declarations(text, ",")
            for name, text in re.findall(r"^KERNEL (\w+)\((.*?)\)", code, re.M | re.S)
        }
        self._structs = {
            name: _declarations(text, ";")
            for name, text in re.findall(r"^struct (\w+) \{(.*?)^\};", code, re.M | re.S)
        }

    def marshal(self, kernel, arguments):
        """Each argument's bytes, as a 0-d array."""
        parameters = self.kernels[kernel]
        if len(arguments) != len(parameters):
            raise EmulationError(f"{kernel} takes {len(parameters)} arguments")
        values = []
        for (kind, is_pointer, name), argument in zip(parameters, arguments, strict=True):
            if isinstance(argument, ndarray):
                given = kind in self._structs or argument.dtype == _DTYPES[kind]
                value, fits = np.uint64(argument.data.ptr), is_pointer and given
            else:
                value = _PYTHON_SCALARS.get(type(argument), lambda same: same)(argument)
                fits = not is_pointer and type(value) is _DTYPES[kind]
            if not fits:
                given = getattr(argument, "dtype", type(argument).__name__)
                raise EmulationError(f"{kernel}: {name} is {kind}{'*' * is_pointer}, not {given}")
            values.append(np.array(value))
        return values

    def check_memory(self, kernel, values, jobs):
        """When the kernel runs: every pointer, in a job too, leads to live memory of its type."""
        for (kind, is_pointer, name), value in zip(self.kernels[kernel], values, strict=True):
            if is_pointer:
                _check_pointer(name, int(value), _DTYPES.get(kind, np.uint8))
            if kind in self._structs:
                self._check_jobs(kind, int(value), jobs)

    def _fields(self, struct):
        for field in self._structs[struct]:
            yield from self._fields(field[0]) if field[0] in self._structs else [field]

    def _check_jobs(self, struct, address, jobs):
        fields = list(self._fields(struct)) * jobs
        words = state.addresses[address].arrays[address].view(np.int64).tolist()
        if len(words) != len(fields):
            raise EmulationError(f"{jobs} of {struct} have {len(fields)} fields, not {len(words)}")
        for (kind, is_pointer, name), word in zip(fields, words, strict=True):
            if is_pointer:
                _check_pointer(name, word, _DTYPES[kind])
            # An ordinary double's bits are a huge integer, and so is an address.
            elif word and kind != ("Index" if abs(word) < 1 << 40 else "double"):
                raise EmulationError(f"{struct}.{name} does not hold a {kind}")


def _check_pointer(name, address, dtype):
    if not address:  # an empty array
        return
    allocation = state.addresses.get(address)
    if allocation is None:
        raise EmulationError(f"{name} does not point to live device memory")
    if allocation.device != state.current.device:
        raise EmulationError(f"{name} is on another device")
    if allocation.arrays[address].dtype != dtype:
        raise EmulationError(f"{name} points to {allocation.arrays[address].dtype}")
