"""Wedelin's heuristic on a reduced model of covering, partitioning and packing rows."""

import numpy as np

from lef._arrays import Bits
from lef._search.base import Incumbent
from lef._search.model import SLICE, Model
from lef.kernels.cpu.search.wedelin import Prices, sweep_rows
from lef.kernels.cpu.xorshift import seed_from
from lef.kernels.layout import as_csr


def has_set_rows(model: Model) -> bool:
    """Whether every row has equal coefficients, and wants exactly, at most or at least one."""
    lengths = np.diff(model.rows.indptr)
    if not (model.m and lengths.all()):
        return False
    unit = model.rows.data[model.rows.indptr[:-1]]
    if (model.rows.data != unit[model.row_of_entry]).any():
        return False
    fewest, most = _counts(model)
    return bool(((fewest <= 1) & ((most == 1) | (most >= lengths))).all())


def wedelin(
    model: Model, sweeps: int, rng: np.random.Generator, incumbent: Incumbent
) -> tuple[Bits | None, float]:
    """A solution, if this many sweeps find one, and the work done. More sweeps find better ones."""
    fewest, most = _counts(model)
    cost = model.cost / (np.abs(model.cost).mean() or 1.0) + 1e-4 * rng.uniform(-1, 1, model.n)
    rows = as_csr(model.rows)._replace(value=np.zeros(model.rows.nnz))
    prices = Prices(rows, fewest == 1, most > 1, np.zeros(model.m), cost, np.arange(model.m))
    memory, nudge = rng.uniform(0.4, 0.7), np.exp(rng.uniform(-2.3, -0.3))
    strengths = 0.8 * (1 - memory) * np.linspace(-0.04, 1, sweeps).clip(0)
    each = 3 * model.rows.nnz + 20 * model.m
    at_once, done = max(1, SLICE // each), 0
    while done < sweeps and not incumbent.expired():
        piece = strengths[done : done + at_once]
        unmet = sweep_rows(prices, piece, memory, nudge, seed_from(rng))
        done += unmet
        if unmet < piece.size:
            return (prices.reduced < 0).astype(np.uint8), each * (done + 1)
    return None, each * done


def _counts(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The fewest and the most ones that each row of equal coefficients allows."""
    unit = model.rows.data[model.rows.indptr[:-1]]
    ends = np.stack([model.lower - model.tolerance, model.upper + model.tolerance]) / unit
    return np.ceil(ends.min(axis=0)), np.floor(ends.max(axis=0))
