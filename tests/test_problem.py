import numpy as np
import pytest
from scipy import sparse

import lef
from tests.reference import blobs, every_point, random_problem


@pytest.mark.parametrize("seed", range(25))
def test_fixing_keeps_objective_and_feasibility(seed):
    problem, rng = random_problem(seed, 9, 2), np.random.default_rng(seed)
    variables = rng.permutation(9)[: rng.integers(3, 10)]
    values = rng.integers(0, 2, variables.size)
    smaller = problem.fix(variables, values)
    for rest in every_point(smaller.n):
        x = np.full(9, -1.0)
        x[variables] = values
        x[x < 0] = rest
        assert smaller.objective(rest) == pytest.approx(problem.objective(x))
        assert smaller.is_feasible(rest) == problem.is_feasible(x)


def test_objective_uses_both_triangles_and_the_offset():
    assert lef.Problem([1, 2], [[3, 4], [5, 6]], offset=7).objective([1, 1]) == 28


def test_inputs_of_every_kind_agree_and_are_copied():
    import torch

    A, b = np.array([[0.0, 2], [0, -1]]), np.array([1.0, 4])
    kinds = [A.tolist(), sparse.coo_matrix(A), torch.tensor(A), torch.tensor(A).to_sparse(), A]
    problems = [lef.Problem(b, kind) for kind in kinds]
    problems.append(lef.Problem(torch.tensor(b, requires_grad=True), A))
    A[:], b[:] = 0, 0
    assert [problem.objective([1, 1]) for problem in problems] == [6] * 6


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_feasibility_forgives_rounding_alone_at_any_scale(scale):
    problem = lef.Problem([0] * 3, C=np.array([[0.1, 0.2, 1e-6]]) * scale, upper=0.3 * scale)
    assert problem.is_feasible([1, 1, 0])
    assert not problem.is_feasible([1, 1, 1])
    assert not problem.is_feasible([0.5, 0, 0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"b": [1, np.nan]}, "b contains NaN"),
        ({"b": [[1, 2]]}, "b must be a vector"),
        ({"b": ["one"]}, "b must be an array of real numbers"),
        ({"b": [1], "A": [[np.inf]]}, "A contains infinity"),
        ({"b": [1], "A": np.eye(2)}, r"A has shape \(2, 2\)"),
        ({"b": [1], "C": [[1, 1]], "upper": 1}, "C has 2 columns"),
        ({"b": [1], "C": [[1]]}, "C needs bounds"),
        ({"b": [1], "C": [[1]], "upper": [1, 2]}, "upper has shape"),
        ({"b": [1], "C": [[1]], "lower": np.nan}, "lower contains NaN"),
        ({"b": [1], "upper": 1}, "there is no C"),
        ({"b": [1], "sense": "up"}, "sense must be"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(lef.InputError, match=cause):
        lef.Problem(**arguments)


@pytest.mark.parametrize("shape", [(9, 7), (1, 8), (8, 1), (5, 2), (2, 5)])
def test_segmentation_energy_is_the_stated_sum(shape):
    image = blobs(1, *shape)
    grey, x = image / 255, np.random.default_rng(0).integers(0, 2, shape)
    energy = np.rint((grey - np.where(x, 0.2, 0.6)) ** 2 / (2 * 0.1**2)).sum()
    for i in np.ndindex(shape):
        for j in np.ndindex(shape):
            if i < j and max(abs(i[0] - j[0]), abs(i[1] - j[1])) == 1 and x[i] != x[j]:
                energy += np.rint(3 * np.exp(-((grey[i] - grey[j]) ** 2) / grey.std()))
    problem = lef.segmentation(image)
    assert problem.objective(x.ravel()) == energy
    assert lef.Problem(problem.b, problem.A, offset=problem.offset).objective(x.ravel()) == energy
