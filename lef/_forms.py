"""The program that is solved in place of a model whose variables are not all binary."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lef._arrays import Floats
from lef._big_m import without_logic
from lef._problem import Problem


class Form(NamedTuple):
    """`encode` gives the program's best point for one of the model."""

    program: Problem
    encode: Callable[[np.ndarray], np.ndarray]
    decode: Callable[[np.ndarray], np.ndarray]


def form_of(model: Problem) -> Form | None:
    """A binary program if there is one, and else a linear one. None if that is the model."""
    assert model._domains is not None
    if model._logic is not None or model._domains.nonzero is not None:
        return _with_switches(model)
    return _without_slacks(model) or (None if model.A is None else linearised(model))


def _with_switches(model: Problem) -> Form:
    assert model._domains is not None
    plain, switches = without_logic(model)
    kind = np.uint8 if model._domains.binary.all() else np.float64
    return Form(
        plain._program,
        lambda x: plain._encoded(np.append(x, switches(x))),
        lambda own: plain._decoded(own)[: model.n].astype(kind),
    )


def linearised(model: Problem) -> Form:
    """With a variable y = xᵢxⱼ after the model's own for each product of binaries."""
    assert model.A is not None
    pairs = sparse.triu(model.A + model.A.T, k=1, format="coo")
    unit, y = (sparse.eye_array(size, format="csr") for size in (model.n, pairs.nnz))
    first, second = unit[pairs.row], unit[pairs.col]
    # A costly product has only to be held up, and a gainful one down.
    costly, gainful = (np.flatnonzero(sign * model._sign * pairs.data > 0) for sign in (1, -1))
    blocks = [
        [model.C, None],
        [(first + second)[costly], -y[costly]],
        [-first[gainful], y[gainful]],
        [-second[gainful], y[gainful]],
    ]
    upper = np.concatenate([model.upper, np.ones(costly.size), np.zeros(2 * gainful.size)])
    low, high = model.bounds
    program = Problem(
        np.append(model.b + model.A.diagonal(), pairs.data),
        None,
        sparse.block_array(blocks, format="csr"),
        np.append(model.lower, np.full(upper.size - model.lower.size, -np.inf)),
        upper,
        model.sense,
        model.offset,
        integrality=np.append(model.integrality, np.full(pairs.nnz, model._domains is None)),
        bounds=(np.append(low, np.zeros(pairs.nnz)), np.append(high, np.ones(pairs.nnz))),
        tolerance=model.tolerance,
    )
    program._with_tolerances(model._tolerance)
    return Form(
        program, lambda x: np.append(x, x[pairs.row] * x[pairs.col]), lambda x: x[: model.n]
    )


def _without_slacks(model: Problem) -> Form | None:
    """If every variable that is not a bit is a constant, or the slack of one row."""
    assert model._domains is not None
    domains = model._domains.within(model.C, model.lower, model.upper)
    low, high, bits = domains.low, domains.high, domains.are_bits()
    cost, columns = model._sign * model.b, model.C.tocsc()
    uses = np.diff(columns.indptr)
    best = np.where(cost > 0, low, np.where(cost < 0, high, np.clip(0, low, high)))
    constant = ~bits & ((low == high) | (uses == 0)) & np.isfinite(best)
    slack = np.flatnonzero(~bits & ~constant)
    if not bits.any() or (low > high).any() or (domains.integer | (uses != 1))[slack].any():
        return None
    row, a = columns.indices[columns.indptr[slack]], columns.data[columns.indptr[slack]]
    base = np.where(constant, best, 0)
    lower, upper = (side - model.C @ base for side in (model.lower, model.upper))
    # A slack with a cost takes its row to one side, unless a bound of its own stops it first.
    side, paid = np.where(cost[slack] * a > 0, lower[row], upper[row]), cost[slack] != 0
    pressed = (lower == upper)[row] | (np.isinf(best[slack]) & np.isfinite(side))
    if np.unique(row).size < row.size or (paid & ~pressed).any():
        return None
    if paid.any() and model._lost_digits()[:, row[paid]].any():
        return None  # the slack's cost would magnify the rounding of its side
    rows, price = model.C[:, bits], model.b[slack] / a
    if (paid & (lower != upper)[row] & (np.isfinite(low) | np.isfinite(high))[slack]).any():
        return None  # its other bound may hold it off that side
    lower[row[paid]] = upper[row[paid]] = side[paid]
    aims, ends = (lower[row], upper[row]), (a * low[slack], a * high[slack])
    lower[row], upper[row] = aims[0] - np.maximum(*ends), aims[1] - np.minimum(*ends)
    program = Problem(
        model.b[bits] - price @ rows[row],
        None if model.A is None else model.A[bits][:, bits],
        rows,
        lower,
        upper,
        model.sense,
        model.offset + model.b @ base + price[paid] @ side[paid],
        integrality=1,
        bounds=(low[bits], high[bits]),
        tolerance=model.tolerance,
    )
    program._with_tolerances(model._tolerance_beside(base))

    def decode(own: np.ndarray) -> Floats:
        x, activity = base.copy(), (rows @ own)[row]
        needed = np.clip(activity + a * np.clip(0, low, high)[slack], *aims) - activity
        x[bits], x[slack] = own, (needed / a).clip(low[slack], high[slack])
        return x + 0.0

    return Form(program, lambda x: x[bits], decode)
