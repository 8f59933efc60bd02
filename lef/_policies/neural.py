"""A torch network as a fixing policy."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import ClassVar

import torch
from torch import Tensor

from lef._arrays import DeviceArray, is_cupy
from lef._fixing import Window
from lef._policies.networks import PolicyNetwork

# Nodes in a batch, whatever the problem's size: few enough to stay in a CPU's cache, and enough
# to fill a GPU.
_CPU_NODES, _GPU_NODES = 2048, 131_072
_DLPACK_CUDA = 2


@dataclass(frozen=True, eq=False)
class NetworkPolicy:
    """Scores variables with `network`, which must be in evaluation mode.

    It runs where the window lies. On another device than its own it is copied, once.
    """

    network: PolicyNetwork
    threshold: float
    reads_cupy: ClassVar[bool] = True
    _copies: dict[torch.device, PolicyNetwork] = field(default_factory=dict, init=False, repr=False)

    def __call__(self, window: Window) -> DeviceArray:
        iterates = window.iterates
        if not is_cupy(iterates):
            return self._score(torch.as_tensor(iterates)).numpy()
        import cupy

        if iterates.__dlpack_device__()[0] == _DLPACK_CUDA and not torch.cuda.is_available():
            return cupy.asarray(self._score(torch.from_numpy(iterates.get())).numpy())
        # No copy either way. Each `from_dlpack` names its caller's current stream, and the other
        # library makes that stream wait for its own, so the two agree without the host waiting.
        return cupy.from_dlpack(self._score(torch.from_dlpack(iterates)))

    @torch.no_grad()
    def _score(self, iterates: Tensor) -> Tensor:
        network, variables = self._network_on(iterates.device), iterates.float().T
        probability = variables.new_empty(len(variables))
        nodes = _GPU_NODES if iterates.is_cuda else _CPU_NODES
        batch = max(1, nodes // network.architecture.nodes)
        for first in range(0, len(variables), batch):
            part = slice(first, first + batch)
            probability[part] = network(variables[part]).sigmoid()
        return probability

    def _network_on(self, device: torch.device) -> PolicyNetwork:
        if next(self.network.parameters()).device == device:
            return self.network
        if device not in self._copies:
            self._copies[device] = deepcopy(self.network).to(device)
        return self._copies[device]
