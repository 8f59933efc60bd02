"""The kernels against the torch module that is trained, and that module against its definition."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import ndimage, sparse

import lef
from lef._families.mixed.generators import facility_location
from lef._families.quadratic.generators import sparse_qubo
from lef._families.rows.generators import covering, random_cover
from lef._policies.architecture import Architecture
from lef._policies.links import LinkAttention
from lef._policies.network import PolicyNetwork
from lef._policies.neural import as_tensor
from lef._policies.rule import BlurRule, MeanRule
from lef._window import converted
from lef.datamodules.batch import Batch, joined
from lef.kernels.cpu import team
from lef.kernels.layout import Csr, as_csr
from tests.policies.networks import LINKED, SHAPES, random_network, random_policy, window_of
from tests.reference import blobs, random_problem

MODELS = {
    "one variable": lef.Problem([1.0], [[0.0]]),
    "qubo": sparse_qubo(333),
    "auction": lef.auction(99, 20),
    "cover": covering(150, 40, 0.1),
    "rows and pairs": random_problem(1, 77, 9),
    "mixed": facility_location(13),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("size", [(10, 1), (3, 33), (100, 1001)])
def test_the_kernel_is_the_network_on_windows(shape, size):
    rng, network = np.random.default_rng(0), random_policy(shape).network
    iterates, signals = rng.uniform(-0.5, 1.5, size), rng.uniform(-1, 1, (2, size[1]))
    for window in (lef.Window(np.float32(iterates)), lef.Window(iterates, signals)):
        expected = network.in_torch(window)
        assert np.ptp(expected) > 0.005 or size[1] == 1
        np.testing.assert_allclose(network(window), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("channels", [16, 48])
@pytest.mark.parametrize("name", MODELS)
def test_the_kernel_is_the_network_on_models(name, channels):
    network = random_policy(replace(LINKED, channels=channels)).network
    window = window_of(MODELS[name])
    expected = network.in_torch(window)
    assert abs(expected - network.in_torch(replace(window, model=None))).max() > 0.01
    np.testing.assert_allclose(network(window), expected, atol=1e-4, rtol=0)


def test_threads_share_the_links_without_changing_the_answer(monkeypatch):
    policy, window = random_policy(LINKED), window_of(random_cover(3000, 9000, 2))
    answers = []
    for threads in (1, 3):
        monkeypatch.setattr(team, "size_for", lambda _, threads=threads: threads)
        answers.append(policy(window))
    np.testing.assert_array_equal(*answers)


@pytest.mark.parametrize("shape", [(1, 1), (3, 41), (41, 3), (37, 130), (19, 531)])
def test_the_kernel_is_the_network_on_images(shape):
    network, window = random_policy(LINKED).network, window_of(lef.segmentation(blobs(0, *shape)))
    np.testing.assert_allclose(network(window), network.in_torch(window), atol=1e-4, rtol=0)


def test_the_shipped_image_network_reads_only_the_doubtful_pixels_and_still_agrees():
    network, window = (
        lef.load_policy("mrf").network,
        window_of(lef.segmentation(blobs(0, 150, 170))),
    )
    found, expected = network(window), network.in_torch(window)
    assert 0.1 < np.mean(abs(expected - 0.5) > 0.4995) < 0.99
    assert np.mean(abs(found - expected) > 1e-3) < 1e-3  # rounding may decide which are read


def test_a_receiver_hears_a_softmax_with_one_silent_key():
    torch.manual_seed(0)
    layer, state = LinkAttention(LINKED), torch.randn(13, 32, requires_grad=True)
    matrix = torch.randn(9, 13) * (torch.rand(9, 13) < 0.4)
    there, back = (
        Csr(*map(as_tensor, as_csr(sparse.csr_array(each.numpy())))) for each in (matrix, matrix.T)
    )
    said, heads = layer.to_rows(state), []
    for first, signs in ((0, matrix.sign()), (8, 1)):
        scores = torch.cat([said[:, first] + matrix.abs().log(), torch.zeros(9, 1)], dim=1)
        weights = scores.softmax(dim=1)[:, :-1]
        heads += [weights.sum(1, keepdim=True), (signs * weights) @ said[:, first + 1 : first + 8]]
    found, expected = layer._along(there, back, layer.to_rows)(state), torch.cat(heads, dim=1)
    torch.testing.assert_close(found, expected)
    pull = torch.randn(9, 16)
    torch.testing.assert_close(*(torch.autograd.grad(h, state, pull)[0] for h in (found, expected)))


def test_negating_a_row_or_scaling_the_costs_changes_nothing():
    policy, cover = random_policy(LINKED), covering(150, 40, 0.1)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], 40)
    sides = np.sort([signs, signs * np.inf], axis=0)
    same = lef.Problem(1024 * cover.b, None, sparse.diags_array(signs) @ cover.C, *sides)
    np.testing.assert_allclose(policy(window_of(same)), policy(window_of(cover)), atol=1e-4)


def test_models_in_one_batch_do_not_hear_each_other():
    network, windows = random_network(LINKED), [window_of(each) for each in MODELS.values()]
    batch = joined([Batch(window, *np.zeros((3, 1))) for window in windows])
    apart = torch.cat([network(converted(window, as_tensor)) for window in windows])
    torch.testing.assert_close(
        network(converted(batch.window, as_tensor)), apart, atol=1e-4, rtol=0
    )


def test_without_links_it_has_the_papers_layers():
    sizes = [
        tuple(p.shape) for n, p in PolicyNetwork(Architecture()).named_parameters() if "ht" in n
    ]
    assert sizes[0] == (128, 10) and sizes[-4:] == [(256, 640), (128, 256), (16, 128), (1, 16)]
    assert not PolicyNetwork(Architecture(layers=0)).encoder


def test_nodes_slide_along_the_newest_iterates():
    network = PolicyNetwork(Architecture(window=10, nodes=3, stride=2))
    expected = [[1, 2, 3, 4, 5], [3, 4, 5, 6, 7], [5, 6, 7, 8, 9]]
    assert network.nodes(torch.arange(10.0)[:, None])[0].tolist() == expected
    assert network.nodes(torch.arange(20.0)[:, None] // 2)[0].tolist() == expected


def test_plainly_settled_windows_skip_it_and_are_counted():
    policy = replace(random_policy(SHAPES[0]), settled=0.1)
    iterates = np.tile(np.float32([0.05, 0.95, 1.2, 0.05, 0.5]), (10, 1))
    iterates[:5], iterates[7, 3] = 0.5, 0.95
    found, expected = policy(lef.Window(iterates)), policy.network.in_torch(lef.Window(iterates))
    assert found[:3].tolist() == [0, 1, 1] and policy.tally == {"seen": 5, "scored": 2}
    np.testing.assert_allclose(found[3:], expected[3:], atol=1e-4)


def test_iterates_that_are_no_numbers_fix_nothing():
    (probability,) = random_policy(SHAPES[0])(lef.Window(np.full((10, 1), np.nan, np.float32)))
    assert not abs(probability - 0.5) > 0.4


def test_solving_needs_no_torch(trained):
    program = (
        "import sys, lef; from lef._families.rows.generators import random_cover;"
        "assert lef.solve(lef.auction(200, 40), sys.argv[1], polish=False, threshold=0.6).fixed;"
        "assert lef.solve(random_cover(3000, 9000, 2), 'all').fixed; print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program, trained]).strip() == b"False"


def test_the_blur_is_a_mean_over_squares():
    window = window_of(lef.segmentation(blobs(0, 23, 31)))
    expected = ndimage.uniform_filter(window.iterates[-1].reshape(23, 31), 7, mode="nearest")
    np.testing.assert_allclose(BlurRule(radius=3)(window), expected.clip(0, 1).ravel(), atol=1e-5)


def test_the_mean_rule_is_sure_of_its_share():
    probability = MeanRule(0.6)(window_of(sparse_qubo(1000)))
    assert np.count_nonzero(abs(probability - 0.5) > 0.1) == pytest.approx(600, abs=1)
