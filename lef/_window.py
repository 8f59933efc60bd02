"""What a policy sees: the latest iterates, and the problem that is left."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lef._arrays import DeviceArray
from lef.kernels.layout import Csr


class Subproblem(NamedTuple):
    """The model that is left: minimise cost·x + ½ xᵀ·pairs·x with lower ≤ rows·x ≤ upper.

    Each variable is scaled to [0, 1], each row to coefficients of at most one, and the objective
    to terms of about one. A matrix has the three CSR arrays `start`, `indices` and `value`.

    Attributes:
        cost: (variables,).
        binary: (variables,): which ones can be fixed. The others are integer or continuous.
        pairs: (variables, variables), symmetric, with nothing on the diagonal.
        rows: (rows, variables).
        columns: The transpose of `rows`.
        lower: (rows,). A side that cannot bind is finite too.
        upper: (rows,).
        duals: (rows,): ADMM's multipliers, such that cost + rowsᵀ·duals are the reduced costs.
    """

    cost: DeviceArray
    binary: DeviceArray
    pairs: Csr
    rows: Csr
    columns: Csr
    lower: DeviceArray
    upper: DeviceArray
    duals: DeviceArray


class Image(NamedTuple):
    """A two-label energy: minimise Σ costᵢ xᵢ + Σ wᵢⱼ (xᵢ − xⱼ)² over pairs of 8-neighbours.

    Attributes:
        cost: (height, width). In training, several images of one size are stacked before that.
        links: The same shape. Sixteen bits hold a pixel's eight weights w, from 0 to 3, clockwise
            from its right neighbour.
    """

    cost: DeviceArray
    links: DeviceArray


@dataclass(frozen=True)
class Window:
    """What a policy sees of one block of iterations: a float32 column per free variable.

    The arrays may be the solver's own, and then hold only until its next call. An `nn.Module`
    gets them as tensors.

    Attributes:
        iterates: (iterations, free): the relaxed values, oldest first.
        signals: (2, free) or None: the solver's hints in [-1, 1], positive where they favour a one.
        model: A `Subproblem` over the same variables, for a policy that `reads` it. Else None.
        image: An `Image`, in the same way. Its pixels are the columns, row by row.
    """

    iterates: DeviceArray
    signals: DeviceArray | None = None
    model: Subproblem | None = None
    image: Image | None = None
    _state: Any = field(default=None, repr=False, compare=False)
    """ADMM's own arrays, which the networks of older checkpoints read."""
    _features: Any = field(default=None, repr=False, compare=False)
    """For a piece of a larger model: the network's input features, computed on the whole model."""


def converted(window: Window, convert: Callable[[DeviceArray], Any]) -> Window:
    """With `convert` applied to every array."""

    def each(value: Any) -> Any:
        if isinstance(value, tuple):
            return type(value)(*map(each, value))
        return None if value is None else convert(value)

    names = "iterates", "signals", "model", "image", "_features"
    return Window(**{name: each(getattr(window, name)) for name in names})
