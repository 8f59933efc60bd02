"""The kernel against the torch module that is trained."""

import subprocess
import sys

import numpy as np
import pytest
import torch

import lef
from lef._policies.architecture import Architecture
from lef._policies.attention import AttentionPolicy, folded
from lef._policies.checkpoint import read_header, read_network
from lef._policies.networks import PolicyNetwork
from lef._policies.neural import NetworkPolicy

SHAPES = [
    Architecture(width=16, heads=2, feed_forward=32),
    Architecture(100, 20, 5, layers=1, width=8, heads=1, feed_forward=64),
    Architecture(20, 1, 3, layers=3, width=4, heads=4, feed_forward=4),
]


def twins(shape, attention=True, settled=0.0):
    """With weights and batch norms far from where they start."""
    torch.manual_seed(0)
    network = PolicyNetwork(shape, attention=attention).requires_grad_(False)
    for parameter in network.parameters():
        parameter += 0.2 * torch.randn_like(parameter)
    for _ in range(20):
        network(torch.rand(64, shape.window))
    state = {key: tensor.numpy() for key, tensor in network.eval().state_dict().items()}
    kernel = AttentionPolicy(folded(state, shape, attention), shape, 0.9, settled)
    return kernel, NetworkPolicy(network, 0.9)


@pytest.mark.parametrize("attention", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("size", [(10, 1), (3, 33), (100, 1001)])
def test_the_kernel_is_the_network(shape, attention, size):
    window = lef.Window(np.random.default_rng(0).uniform(-0.5, 1.5, size).astype(np.float32))
    found, expected = (policy(window) for policy in twins(shape, attention))
    assert np.ptp(expected) > 0.005 or size[1] == 1
    np.testing.assert_allclose(found, expected, atol=1e-4, rtol=0)


def test_plainly_settled_windows_skip_it_and_are_counted():
    kernel, network = twins(SHAPES[0], settled=0.1)
    iterates = np.tile(np.float32([0.05, 0.95, 1.2, 0.05, 0.5, np.nan]), (10, 1))
    iterates[:5], iterates[7, 3] = 0.5, 0.95
    found = kernel(lef.Window(iterates))
    assert found[:3].tolist() == [0, 1, 1] and not (found[5] > 0.9 or found[5] < 0.1)
    np.testing.assert_allclose(found[3:5], network(lef.Window(iterates))[3:5], atol=1e-4)
    assert kernel.tally == {"seen": 6, "scored": 3}


@pytest.mark.parametrize("name", ["attention", "mlp"])
def test_a_checkpoint_gives_the_kernel_what_it_gives_torch(name, trained, tmp_path):
    path = trained / "policy.ckpt"
    torch.save(torch.load(path, weights_only=True), tmp_path / "policy.ckpt")  # drops the copies
    window = lef.Window(np.random.default_rng(0).uniform(0.2, 0.8, (10, 99)).astype(np.float32))
    expected = NetworkPolicy(read_network(path, name, read_header(path).architecture), 0.9)(window)
    for folder in (trained, tmp_path):
        np.testing.assert_allclose(
            lef.load_policy(folder, network=name)(window), expected, atol=1e-4
        )


def test_it_needs_no_torch(trained):
    program = (
        "import sys, lef; policy = lef.load_policy(sys.argv[1], network='attention');"
        "assert lef.solve(lef.auction(200, 40), policy).fixed; print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program, trained]).strip() == b"False"
