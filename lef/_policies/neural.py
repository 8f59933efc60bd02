"""A torch network as a fixing policy."""

from dataclasses import dataclass

import torch

from lef._arrays import DeviceArray
from lef._fixing import Window
from lef._policies.networks import PolicyNetwork

_NODES_PER_BATCH = 2048  # keeps the activations in cache, whatever the problem's size


@dataclass(frozen=True, eq=False)
class NetworkPolicy:
    """Scores variables with `network`, which must be in evaluation mode."""

    network: PolicyNetwork
    threshold: float

    @torch.inference_mode()
    def __call__(self, window: Window) -> DeviceArray:
        iterates = torch.as_tensor(window.iterates, dtype=torch.float32).T
        probability = iterates.new_empty(len(iterates))
        batch = max(1, _NODES_PER_BATCH // self.network.architecture.nodes)
        for first in range(0, len(iterates), batch):
            part = slice(first, first + batch)
            probability[part] = self.network(iterates[part]).sigmoid()
        return probability.numpy()
