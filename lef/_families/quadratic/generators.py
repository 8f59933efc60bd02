"""Seeded random problems without rows."""

import numpy as np
from scipy import sparse

from lef._problem import Problem


def max_cut(nodes: int, degree: float = 6, seed: int = 0, *, signed: bool = False) -> Problem:
    """The largest cut of a random graph, whose edges weigh 1, or ±1 if `signed`."""
    rng = np.random.default_rng(seed)
    edges = _random_pairs(nodes, degree, rng)
    if signed:
        edges.data = rng.choice([-1.0, 1.0], edges.nnz)
    weights = edges + edges.T
    return Problem(weights.sum(axis=1), -weights, sense="max")


def qubo(variables: int, density: float = 0.1, seed: int = 0) -> Problem:
    """Maximise a symmetric form with whole entries in [-100, 100], like the OR-Library's."""
    rng = np.random.default_rng(seed)
    pairs = _random_pairs(variables, density * variables, rng)
    pairs.data = rng.integers(-100, 101, pairs.nnz).astype(np.float64)
    diagonal = rng.integers(-100, 101, variables) * (rng.random(variables) < density)
    return Problem(diagonal, pairs + pairs.T, sense="max")


def sparse_qubo(variables: int, degree: float = 10, seed: int = 0) -> Problem:
    """A sparse QUBO, with Gaussian costs for its variables and pairs."""
    rng = np.random.default_rng(seed)
    pairs = _random_pairs(variables, degree, rng)
    pairs.data = rng.standard_normal(pairs.nnz)
    return Problem(rng.standard_normal(variables), pairs)


def _random_pairs(nodes: int, degree: float, rng: np.random.Generator) -> sparse.csr_array:
    """The upper triangle of a random graph in which a node has about `degree` neighbours."""
    ends = np.sort(rng.integers(nodes, size=(2, round(nodes * degree / 2))), axis=0)
    ends = np.unique(ends[:, ends[0] < ends[1]], axis=1)
    return sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(nodes, nodes))
