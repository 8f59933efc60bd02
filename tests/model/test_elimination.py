import numpy as np
import pytest

import lef
from lef._families.quadratic.generators import max_cut, sparse_qubo
from lef._model.elimination import eliminated
from lef._model.model import Model
from tests.reference import every_point, optimum


@pytest.mark.parametrize("seed", range(40))
def test_the_core_keeps_the_optimum_and_every_difference(seed):
    problem = (sparse_qubo, max_cut)[seed % 2](14, 2 + seed % 7, seed)
    core = eliminated(Model.of(problem))
    x = every_point(core.model.n)
    costs = ((core.model.cost + 0.5 * x @ core.model.pairs.toarray()) * x).sum(axis=1)
    assert problem.objective(core.lift(x[costs.argmin()])) == pytest.approx(optimum(problem))
    some = np.random.default_rng(seed).integers(len(x), size=10)
    whole = [problem._sign * problem.objective(core.lift(point)) for point in x[some]]
    assert whole - costs[some] == pytest.approx(core.model.offset, abs=1e-9)


def test_a_long_ring_is_proved():
    n = 1001
    edges = np.roll(np.eye(n), 1, axis=1)
    result = lef.solve(lef.Problem(np.full(n, 2), -2 * edges, sense="max"), policy=None)
    assert (result.status, result.objective) == ("optimal", n - 1)
