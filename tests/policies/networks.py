"""Networks with random weights, and windows for them."""

import torch

from lef._admm.rounds import Rounds
from lef._families import family_of
from lef._families.image.layout import image_window
from lef._model.model import Model
from lef._policies.architecture import Architecture
from lef._policies.attention import AttentionPolicy, Network
from lef._policies.network import PolicyNetwork
from lef._window import Window
from lef.kernels.backend import CPU

SHAPES = [
    Architecture(width=16, heads=2, feed_forward=32),
    Architecture(100, 20, 5, layers=1, width=8, heads=1, feed_forward=64, signals=True),
    Architecture(20, 1, 3, layers=3, width=4, heads=4, feed_forward=4, batch_norm=False),
    Architecture(layers=0, width=8, heads=2, feed_forward=8, channels=32),
]
LINKED = Architecture(20, 4, 5, 1, 8, 2, 16, batch_norm=False, signals=True, depth=3, channels=32)


def random_network(shape):
    """With weights and batch norms far from where they start."""
    torch.manual_seed(0)
    network = PolicyNetwork(shape).requires_grad_(False)
    for parameter in network.parameters():
        parameter += (0.05 if shape.depth else 0.2) * torch.randn_like(parameter)
    for _ in range(20):
        network(Window(torch.rand(shape.window, 64)))
    return network.eval()


def random_policy(shape):
    state = {key: tensor.numpy() for key, tensor in random_network(shape).state_dict().items()}
    return AttentionPolicy(Network(shape, state), 0.9, reads=("model", "image"))


def window_of(problem, backend=CPU):
    """As the first round sees it."""
    if hasattr(problem, "links"):
        return image_window(problem, family_of(problem).schedules["fast"], backend)[1]
    return Rounds(Model.of(problem), backend=backend).advance(20)
