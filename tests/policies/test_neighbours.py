"""The kernels that solve, against the torch networks that are trained."""

import numpy as np
import pytest
import torch
from scipy import ndimage, sparse

import lef
from lef._families import admm_for, family_of
from lef._families.quadratic.generators import sparse_qubo
from lef._policies.neighbours import NeighbourPolicy, pixels_of
from lef._policies.rule import BlurRule, MeanRule
from lef._training.networks import GraphNetwork, ImageNetwork, _Gather
from lef.kernels.cpu.networks import image, layers
from lef.kernels.layout import as_csr
from tests.reference import blobs, random_problem


def window_of(problem):
    return admm_for(problem, family_of(problem).schedules["fast"]).advance(6)


def shaken(network):
    with torch.no_grad():
        for layer in network.layers:
            layer += 0.1 * torch.randn(layer.shape, generator=torch.Generator().manual_seed(1))
    return network.requires_grad_(False)


@pytest.mark.parametrize("shape", [(1, 1), (3, 41), (41, 3), (37, 130), (19, 531)])
def test_the_image_kernel_is_its_network(shape):
    network = shaken(ImageNetwork(8, torch.Generator().manual_seed(0)))
    window = window_of(lef.segmentation(blobs(0, *shape)))
    own = torch.from_numpy(image.features(pixels_of(window, window._state))).view(-1, *shape)
    found = NeighbourPolicy(network.exported(), 6, 0.9)(window)
    np.testing.assert_allclose(found, network([own]).sigmoid().ravel(), atol=1e-4)


@pytest.mark.parametrize(
    "problem", [sparse_qubo(7, 3), sparse_qubo(333), lef.auction(99, 20), random_problem(1, 77, 9)]
)
def test_the_graph_kernels_are_their_network(problem):
    network, window = (
        shaken(GraphNetwork(8, 2, torch.Generator().manual_seed(0))),
        window_of(problem),
    )
    (example,) = GraphNetwork.examples(window, np.zeros(problem.n, np.uint8), None)
    expected = network([example.inputs])[0].sigmoid()
    assert expected.std() > 1e-3
    found = NeighbourPolicy(network.exported(), 6, 0.9)(window)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_messages_are_summed_by_entries_and_by_their_squares():
    rng = np.random.default_rng(0)
    matrix = np.float32(rng.normal(size=(9, 13)) * (rng.random((9, 13)) < 0.4))
    said = rng.random((4, 13), np.float32)
    expected = np.vstack([said[:2] @ matrix.T, said[2:] @ matrix.T**2])
    found = layers.gathered(as_csr(sparse.csr_array(matrix)), said)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_gradient_of_the_messages_is_that_of_a_dense_product():
    torch.manual_seed(0)
    matrix, weights = torch.randn(9, 13) * (torch.rand(9, 13) < 0.4), torch.randn(4, 9)
    said = torch.rand(4, 13, requires_grad=True)
    both = tuple(as_csr(sparse.csr_array(m.numpy())) for m in (matrix, matrix.T))
    dense = torch.cat([said[:2] @ matrix.T, said[2:] @ matrix.T**2])
    found, expected = (
        torch.autograd.grad((weights * heard).sum(), said)[0]
        for heard in (_Gather.apply(both, said), dense)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_blur_is_a_mean_over_squares():
    window = window_of(lef.segmentation(blobs(0, 23, 31)))
    expected = ndimage.uniform_filter(window.iterates[-1].reshape(23, 31), 7, mode="nearest")
    np.testing.assert_allclose(BlurRule(radius=3)(window), expected.clip(0, 1).ravel(), atol=1e-5)


def test_the_mean_rule_fixes_its_share():
    assert lef.solve(sparse_qubo(1000), MeanRule(0.6)).fixed == pytest.approx(600, abs=1)
