"""Wedelin's heuristic on a reduced model whose rows count literals, as covers and flows do."""

import numpy as np

from lef._arrays import Bits
from lef._incumbent import Incumbent
from lef._search.model import SLICE, Model, row_maxima
from lef.kernels.cpu.search.wedelin import Prices, sweep_rows
from lef.kernels.cpu.xorshift import seed_from
from lef.kernels.layout import as_csr


def has_counting_rows(model: Model) -> bool:
    """Whether the coefficients of each row have one size."""
    even = abs(model.rows.data) == row_maxima(model.rows)[model.row_of_entry]
    return bool(model.m and even.all() and np.diff(model.rows.indptr).all())


def wedelin(
    model: Model, sweeps: int, nudge: float, rng: np.random.Generator, incumbent: Incumbent
) -> tuple[Bits, float]:
    """Where this many sweeps end, and the work done. More sweeps find better solutions.

    `nudge` parts a row's ties.
    """
    cost = model.cost / (np.abs(model.cost).mean() or 1.0) + 1e-4 * rng.uniform(-1, 1, model.n)
    prices, memory = _prices(model, cost), rng.uniform(0.4, 0.7)
    strengths = 0.8 * (1 - memory) * np.linspace(-0.04, 1, sweeps).clip(0)
    each = 4 * model.rows.nnz + 30 * model.m
    at_once, done = max(1, SLICE // each), 0
    while done < sweeps and not incumbent.expired():
        piece = strengths[done : done + at_once]
        unmet = sweep_rows(prices, piece, memory, nudge, seed_from(rng))
        done += unmet
        if unmet < piece.size:
            break
    return (prices.reduced < 0).astype(np.uint8), each * (done + 1)


def _prices(model: Model, cost: np.ndarray) -> Prices:
    rows = model.rows.copy()
    unit, lengths = row_maxima(rows), np.diff(rows.indptr)
    rows.data = np.sign(rows.data)
    negatives = (lengths - rows.sum(axis=1)) / 2
    fewest = np.ceil((model.lower - model.tolerance) / unit) + negatives
    most = np.floor((model.upper + model.tolerance) / unit) + negatives
    fewest, most = (side.clip(0, lengths).astype(np.int64) for side in (fewest, most))
    state = np.zeros(unit.size), cost, np.arange(unit.size), np.empty(lengths.max())
    return Prices(as_csr(rows), np.zeros(rows.nnz), fewest, most, *state)
