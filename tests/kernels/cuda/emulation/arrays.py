"""Device arrays that hold NumPy's, and allow no more than CuPy's do."""

from types import SimpleNamespace

import numpy as np

from tests.kernels.cuda.emulation import state
from tests.kernels.cuda.emulation.state import EmulationError

# What may be called, with which keywords. test_compilation.py holds these against real CuPy.
FUNCTIONS = {
    "arange": {"dtype"},
    "argpartition": set(),
    "argsort": {"axis"},
    "ascontiguousarray": {"dtype"},
    "count_nonzero": set(),
    "cumsum": {"dtype"},
    "empty": {"dtype"},
    "flatnonzero": set(),
    "full": {"dtype"},
    "minimum": set(),
    "nan_to_num": set(),
    "ones": {"dtype"},
    "where": set(),
    "zeros": {"dtype"},
}
METHODS = {
    "any": {"axis"},
    "astype": set(),
    "clip": set(),
    "copy": set(),
    "max": {"axis"},
    "min": {"axis"},
    "ravel": set(),
    "reshape": set(),
    "sum": {"axis"},
    "take": {"axis"},
    "view": set(),
}
_BINARY = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or"]
OPERATORS = [
    *(f"__{prefix}{name}__" for name in _BINARY for prefix in ("", "r", "i")),
    *(f"__{name}__" for name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert")),
]


class Allocation:
    """Shared by an array's views, and gone with the last."""

    def __init__(self, values):
        if values.nbytes > state.largest_allocation:
            raise state.OutOfMemoryError(f"Out of memory allocating {values.nbytes:,} bytes")
        self.device, self.arrays = state.current.device, {}


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values, allocation=None):
        self._values = np.asarray(values)  # a reduction gives an array too, as in CuPy
        self._allocation = allocation or Allocation(self._values)

    shape = property(lambda self: self._values.shape)
    size = property(lambda self: self._values.size)
    ndim = property(lambda self: self._values.ndim)
    dtype = property(lambda self: self._values.dtype)

    @property
    def data(self):
        if not self._values.flags.c_contiguous:
            raise EmulationError("a kernel would read this strided array as if it were contiguous")
        address = self._values.ctypes.data if self.size else 0
        if address:
            state.addresses[address] = self._allocation
            self._allocation.arrays[address] = self._values
        return SimpleNamespace(ptr=address)

    def get(self):
        state.wait()
        return self._values.copy()

    def set(self, arr):
        if type(arr) is not np.ndarray or (arr.shape, arr.dtype) != (self.shape, self.dtype):
            raise TypeError("set needs a NumPy array of the same shape and dtype")
        state.refuse_in_capture("an upload")
        _unwrapped(self)[...] = arr

    def __getitem__(self, key):
        return apply(lambda values: values[_index(key)], self)

    def __setitem__(self, key, value):
        apply(lambda values, new: values.__setitem__(_index(key), new), self, value)

    def __len__(self):
        return len(self._values)

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    # To torch this is host memory, which it then reads in place as it would a device's.
    def __dlpack__(self, **options):
        return self._values.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._values.__dlpack_device__()


def _unwrapped(value):
    if isinstance(value, np.ndarray | list):
        raise TypeError(f"Unsupported type {type(value)}")
    if not isinstance(value, ndarray):
        return value
    if value._allocation.device != state.current.device:
        raise EmulationError("the array is not on the current device")
    return value._values


def _index(key):
    """Host arrays may index. A mask makes the host wait for its count."""
    parts = key if isinstance(key, tuple) else (key,)
    parts = tuple(_unwrapped(part) if isinstance(part, ndarray) else part for part in parts)
    if any(isinstance(part, np.ndarray) and part.dtype == bool for part in parts):
        state.wait()
    return parts


def apply(function, *arguments, **keywords):
    state.refuse_in_capture("an array operation, which may allocate,")
    result = function(*map(_unwrapped, arguments), **keywords)
    if result is None or result is NotImplemented:
        return result
    for argument in arguments:
        if isinstance(argument, ndarray) and np.may_share_memory(argument._values, result):
            return ndarray(result, argument._allocation)
    return ndarray(result)


def _checked(name, function, allowed):
    def call(*arguments, **keywords):
        if not keywords.keys() <= allowed:
            raise TypeError(f"{name} is emulated only with the keywords {allowed}")
        if name == "flatnonzero":
            state.wait()
        result = apply(function, *arguments, **keywords)
        if name == "empty":
            result._values.reshape(-1).view(np.uint8)[:] = 0xFF  # NaN, or an index far out
        return result

    return call


for _name, _allowed in (METHODS | {name: set() for name in OPERATORS}).items():
    setattr(ndarray, _name, _checked(_name, getattr(np.ndarray, _name), _allowed))


def asarray(a, dtype=None, order=None):
    if isinstance(a, ndarray):
        return apply(np.asarray, a, dtype, order)
    state.refuse_in_capture("an upload")
    return ndarray(np.array(a, dtype, order=order or "K"))


def from_dlpack(array):
    return ndarray(np.from_dlpack(array))


def stack(tup):
    return apply(lambda *parts: np.stack(parts), *tup)


def concatenate(tup):
    return apply(lambda *parts: np.concatenate(parts), *tup)


def functions():
    checked = {name: _checked(name, getattr(np, name), keys) for name, keys in FUNCTIONS.items()}
    return checked | {f.__name__: f for f in (asarray, concatenate, from_dlpack, stack)}
