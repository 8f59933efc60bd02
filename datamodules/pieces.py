"""Small pieces of a large example, so that a step costs the same whatever the model's size.

ADMM runs on the whole model, and the features are those of the whole. A piece only has fewer links.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from lef._policies.features import Features, features_of
from lef._window import Subproblem, Window
from lef.datamodules.batch import ENTRY_COST, Batch
from lef.kernels.layout import Csr, as_csr

_SHORT_ROW = 50  # most nonzeros of a row that a piece grows along; longer rows reach too much


def pieces(example: Batch, cost: float, count: int, rng: np.random.Generator) -> Iterator[Batch]:
    """`count` submodels of about `cost` each, grown along short rows from random binaries."""
    window, model = example.window, example.window.model
    assert model is not None and window.signals is not None
    n, features = model.cost.size, features_of(window)
    rows, columns = _matrix(model.rows, n), _matrix(model.columns, model.lower.size)
    pairs, lengths = _matrix(model.pairs, n), np.diff(rows.indptr)
    short = abs(rows[lengths <= _SHORT_ROW])
    graph = sparse.block_array([[abs(pairs), short.T], [short, None]], format="csr", dtype=float)
    costs = np.ones(graph.shape[0])
    costs[:n] += ENTRY_COST * (np.diff(columns.indptr) + np.diff(pairs.indptr))
    component = connected_components(graph, directed=False)[1]
    binaries, activity = np.flatnonzero(model.binary), rows @ window.iterates[-1]
    for _ in range(count):
        chosen = _grown(graph, component, costs, rng.choice(binaries, int(cost)), cost)[:n]
        kept, own = np.flatnonzero(chosen), columns[chosen]
        used = np.unique(own.indices)
        own = own[:, used]
        others = activity[used] - window.iterates[-1, kept] @ own
        matrices = as_csr(pairs[kept][:, kept]), as_csr(own.T.tocsr()), as_csr(own)
        of_rows = model.lower[used] - others, model.upper[used] - others, model.duals[used]
        piece = Subproblem(model.cost[kept], model.binary[kept], *matrices, *of_rows)
        seen = Features(features.variables[kept], features.rows[used])
        # A variable with a neighbour outside the piece serves as context, but has no loss.
        is_cut = abs(pairs) @ ~chosen + short.T @ (short @ ~chosen) > 0
        yield Batch(
            Window(window.iterates[:, kept], window.signals[:, kept], piece, _features=seen),
            example.label[kept],
            example.weight[kept] * ~is_cut[kept],
            example.block[kept],
        )


def _grown(
    graph: sparse.csr_array,
    component: np.ndarray,
    costs: np.ndarray,
    seeds: np.ndarray,
    most: float,
) -> np.ndarray:
    """A mask of the seeds' components while they fit, and then of a ball around the next seed."""
    seeds = seeds[np.sort(np.unique(component[seeds], return_index=True)[1])]
    totals = np.cumsum(np.bincount(component, costs)[component[seeds]])
    whole = int(np.searchsorted(totals, most))
    chosen = np.isin(component, component[seeds[:whole]])
    if whole < seeds.size:
        order = breadth_first_order(graph, seeds[whole], return_predecessors=False)
        room = most - (totals[whole - 1] if whole else 0)
        chosen[order[: 1 + np.searchsorted(np.cumsum(costs[order]), room)]] = True
    return chosen


def _matrix(matrix: Csr, width: int) -> sparse.csr_array:
    start, indices, value = matrix
    arrays = value[: start[-1]], indices[: start[-1]].astype(np.int32), start.astype(np.int32)
    return sparse.csr_array(arrays, (start.size - 1, width))
