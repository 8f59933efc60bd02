"""Bring a model into the kernels' layout: minimised, nearly convex, and scaled to order one."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._model.model import Model
from lef.kernels.layout import Csr, Sparse, as_csr

_LANCZOS_STEPS = 8
_LARGEST_MULTIPLIER = 1e6  # in a warm start; those of an infeasible model grow without end
_WIDTH_ROUNDS = 4  # passes that propagate the variables' widths through the rows


def sparse_state(model: Model, x: np.ndarray, duals: Floats | None = None) -> tuple[Sparse, Floats]:
    """The state, and the factors that turn its rows' multipliers into the model's units.

    Each row is divided by its largest coefficient, and the objective by the mean reach,
    where a variable's reach is the most that flipping it can change the objective.
    With a linear relaxation's `duals`, the multipliers start so that x stays at its optimum.
    """
    n, m, widest = model.n, model.m, model.program.reach
    b, diagonal, reach, W = _convex_objective(model)
    unit = float(reach.sum()) / max(n, 1) or 1.0
    shrink = 1 / np.where(widest > 0, widest, 1.0)
    C, columns = model.program.rows, model.program.columns
    lengths = np.diff(C.start)
    # A bound beyond any activity acts like one just beyond, and float32 holds the latter.
    lower, upper = (
        np.minimum(np.maximum(bound * shrink, -1.0 - lengths), 1.0 + lengths).astype(np.float32)
        for bound in (model.lower, model.upper)
    )
    by_column = by_row = None
    if not model.has_unit_entries:
        by_column, by_row = shrink.take(columns.indices), np.repeat(shrink, lengths)
    state = Sparse(
        np.arange(n, dtype=np.uint32),
        (b / unit).astype(np.float32),
        (diagonal / unit).astype(np.float32),
        (reach / unit).astype(np.float32),
        x,
        np.zeros(n, np.float32),
        np.zeros(n, np.float32),
        _scaled(W, 1 / unit),
        _scaled(columns, by_column),
        _scaled(C, by_row),
        np.arange(m, dtype=np.uint32),
        lower,
        upper,
        np.zeros(m, np.float32),
    )
    if duals is not None:
        limits = -_LARGEST_MULTIPLIER, _LARGEST_MULTIPLIER
        state.z[:] = (duals / (unit * shrink)).clip(*limits)
        state.z1[:] = ((b + model.transposed @ duals) / -unit).clip(*limits)
    return state, unit * shrink


def boxes(model: Model) -> tuple[Floats, Floats]:
    """A finite box for each variable, as lower end and width, capped by what its rows can need."""
    if model.is_binary:
        return np.zeros(model.n), np.ones(model.n)
    low, high, sizes = model.low, model.high, model.sizes.tocoo()
    anchor = np.clip(0, low, high)
    sides = abs(np.stack([model.lower, model.upper]) - model.rows @ anchor)
    asked, room = np.where(np.isfinite(sides), sides, 0).max(axis=0), (high - low).clip(0)
    width = np.where(room <= 1, room, 0)
    for _ in range(_WIDTH_ROUNDS):
        if width.all():
            break
        push, reach = np.zeros(model.n), asked + sizes @ width
        np.maximum.at(push, sizes.col, reach[sizes.row] / sizes.data)
        width = np.where(width > 0, width, np.minimum(push, room))
    width = np.where(width > 0, width, np.minimum(room, 1))
    start = np.where(room <= width, low, np.maximum(anchor - width, low))
    return start, (np.minimum(anchor + width, high) - start).clip(0)


def _scaled(matrix: Csr, factor: float | Floats | None) -> Csr:
    values = matrix.value if factor is None else matrix.value * factor
    return Csr(matrix.start, matrix.indices, values.astype(np.float32))


def _convex_objective(model: Model) -> tuple[Floats, Floats, Floats, Csr]:
    """b, diagonal, reach and W of a form that agrees with the objective at binary points.

    Since xᵢ² = xᵢ there, any diagonal can be traded against b. This one is a multiple of
    Σⱼ|Wᵢⱼ| that makes the form nearly convex. For a Laplacian it is its own diagonal.
    """
    n, b, pairs = model.n, model.cost, model.pairs
    if model.is_linear:
        empty = Csr(np.zeros(n + 1, np.uint32), np.empty(0, np.uint32), np.empty(0))
        return b, np.zeros(n), np.abs(b), empty
    W = pairs / 2
    coupling = abs(W) @ np.ones(n)
    diagonal = _diagonal_multiple(W, coupling) * coupling
    return b - diagonal, diagonal, np.abs(b + W @ np.ones(n)) + coupling, as_csr(W)


def _diagonal_multiple(W: sparse.csr_array, coupling: Floats) -> float:
    """Most of -λmin of W scaled by its rows' 1-norms. All of it is too stiff; ρ adds the rest."""
    if not (W.data > 0).any():
        return 1.0
    root = 1 / np.sqrt(np.where(coupling > 0, coupling, 1.0))
    value = _largest_eigenvalue(lambda v: -root * (W @ (root * v)), coupling.size)
    convex = min(1.0, max(1.15 * value, 0.5 if value < 0 else 0.0))
    # The floor keeps the sweep from oscillating where W is dense and positive.
    return max(0.7 * convex, W.data.sum() / coupling.sum() - 0.7)


def _largest_eigenvalue(product: Callable[[Floats], Floats], n: int) -> float:
    """A lower estimate, from a fixed number of Lanczos steps. ARPACK would take many more."""
    vector, previous = np.random.default_rng(0).standard_normal(n), np.zeros(n)
    tridiagonal, length = np.zeros((_LANCZOS_STEPS + 1,) * 2), 0.0
    vector /= np.sqrt((vector * vector).sum())
    for k in range(_LANCZOS_STEPS):
        image = product(vector)
        tridiagonal[k, k] = along = (vector * image).sum()
        image -= along * vector + length * previous
        tridiagonal[k + 1, k] = length = np.sqrt((image * image).sum())
        if length < 1e-9:
            break
        previous, vector = vector, image / length
    return float(np.linalg.eigvalsh(tridiagonal[: k + 1, : k + 1])[-1])
