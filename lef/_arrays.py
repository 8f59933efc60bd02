"""Array types, and the conversion of whatever users pass into checked float64 arrays."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lef._errors import InputError
from lef.kernels.layout import Csr

Bits = NDArray[np.uint8]
Floats = NDArray[np.float64]
DeviceArray = Any  # NumPy's on the CPU, CuPy's on a GPU


def _unwrapped(value: Any) -> Any:
    """A torch tensor as NumPy or SciPy, without importing torch; anything else as it is."""
    if not hasattr(value, "detach"):
        return value
    tensor = value.detach().cpu()
    tensor = tensor if tensor.is_complex() else tensor.double()
    if "sparse" not in str(tensor.layout):
        return tensor.numpy()
    if tensor.ndim != 2:
        return tensor.to_dense().numpy()
    tensor = tensor.to_sparse_coo().coalesce()
    entries = tensor.values().numpy(), tuple(tensor.indices().numpy())
    return sparse.coo_array(entries, shape=tuple(tensor.shape))


def as_floats(value: Any, name: str) -> Floats:
    """A dense float64 copy of `value`."""
    value = _unwrapped(value)
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value)
        if np.iscomplexobj(array):
            raise TypeError("it is complex")
        return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from error


class Owned(NamedTuple):
    """A matrix that nobody else holds, and that a problem therefore need not copy."""

    matrix: sparse.csr_array


def as_matrix(value: Any, name: str) -> sparse.csr_array:
    """A finite float64 CSR copy of `value`, with sorted indices and no zeros or repeats."""
    is_owned = isinstance(value, Owned)
    value = value.matrix if is_owned else _unwrapped(value)
    if not sparse.issparse(value) or np.iscomplexobj(value):
        value = as_floats(value, name)
    if value.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has shape {value.shape}")
    matrix = sparse.csr_array(value, dtype=np.float64, copy=not is_owned)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    require_finite(matrix.data, name)
    return matrix


def row_sizes(matrix: sparse.csr_array, combine: np.ufunc = np.maximum) -> Floats:
    """Each row's largest absolute coefficient, or with `np.add` its ℓ1 norm."""
    sizes, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    sizes[filled] = combine.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return sizes


def line_sums(matrix: Csr, entries: DeviceArray) -> DeviceArray:
    """The row sums in float32 of `entries`, which has a value for each nonzero of `matrix`."""
    xp = array_module(entries)
    if not len(entries):
        return xp.asarray(0 * matrix.start[1:], dtype=xp.float32)
    totals = xp.concatenate([0 * entries[:1], entries])
    ends = xp.cumsum(totals, 0, dtype=xp.float64)[matrix.start]
    return xp.asarray(ends[1:] - ends[:-1], dtype=xp.float32)


def require_finite(values: Any, name: str) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"{name} contains {'NaN' if np.isnan(values).any() else 'infinity'}")


def is_cupy(array: DeviceArray) -> bool:
    cupy = sys.modules.get("cupy")  # no CuPy array can exist before CuPy is imported
    return cupy is not None and isinstance(array, cupy.ndarray)


def array_module(array: DeviceArray) -> Any:
    """NumPy, CuPy or torch, for code that is written once for all three."""
    if isinstance(array, np.ndarray):
        return np
    return sys.modules["cupy" if is_cupy(array) else "torch"]


def on_host(array: DeviceArray) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.get()


def require_count(value: Any, name: str, least: int, most: float = np.inf) -> None:
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        span = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be an integer {span}, not {value!r}")
