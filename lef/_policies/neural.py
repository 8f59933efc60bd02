"""A torch module as a policy: the built-in network on a GPU, or a custom one on any device."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from lef._arrays import DeviceArray, is_cupy, on_host
from lef._policies.architecture import Architecture, resampled_rows
from lef._policies.checkpoint import UnknownNetwork
from lef._policies.network import PolicyNetwork
from lef._window import Window, converted
from lef.kernels.cpu import team

# Nodes in a batch of windows without links, whatever the problem's size: few enough to stay in a
# CPU's cache, and enough to fill a GPU.
_CPU_NODES = 2048
_GPU_NODES = 131_072
_DLPACK_CUDA = 2
_SIGNED = {np.dtype(np.uint32): np.int32, np.dtype(np.uint16): np.int16}  # torch indexes by these


def as_tensor(array: DeviceArray) -> Tensor:
    """Shares memory if it can. DLPack orders torch's stream after CuPy's, with no host sync."""
    if array.dtype in _SIGNED:
        array = array.view(_SIGNED[array.dtype])
    tensor = torch.from_dlpack(array) if is_cupy(array) else torch.as_tensor(array)
    return tensor.float() if tensor.is_floating_point() else tensor


@dataclass(frozen=True, eq=False)
class ModuleScorer:
    """Runs a module in evaluation mode on the window's device, copying it once to each device."""

    module: nn.Module
    architecture: Architecture
    _copies: dict[torch.device, nn.Module] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple:
        """Pickle without the copies on other devices."""
        return ModuleScorer, (self.module, self.architecture)

    def __call__(self, window: Window) -> DeviceArray:
        if not is_cupy(window.iterates):
            with _within_our_cores():
                return self._score(converted(window, as_tensor)).numpy()
        import cupy

        if window.iterates.__dlpack_device__()[0] == _DLPACK_CUDA and not torch.cuda.is_available():
            return cupy.asarray(self(converted(window, on_host)))
        return cupy.from_dlpack(self._score(converted(window, as_tensor)))

    @torch.no_grad()
    def _score(self, window: Window) -> Tensor:
        module, iterates = self._module_on(window.iterates.device), window.iterates
        if window.image is None and not isinstance(module, PolicyNetwork):
            iterates = iterates[resampled_rows(len(iterates), self.architecture.window)]
        if window.model is not None or window.image is not None:
            return module(replace(window, iterates=iterates)).float().sigmoid()
        probability = iterates.new_empty(iterates.shape[1])
        batch = max(1, (_GPU_NODES if iterates.is_cuda else _CPU_NODES) // self.architecture.nodes)
        for first in range(0, len(probability), batch):
            part = slice(first, first + batch)
            signals = None if window.signals is None else window.signals[:, part]
            probability[part] = module(Window(iterates[:, part], signals)).sigmoid()
        return probability

    def _module_on(self, device: torch.device) -> nn.Module:
        if all(parameter.device == device for parameter in self.module.parameters()):
            return self.module
        if device not in self._copies:
            self._copies[device] = deepcopy(self.module).to(device)
        return self._copies[device]


@contextmanager
def _within_our_cores() -> Iterator[None]:
    before = torch.get_num_threads()
    if before <= team.cores():
        yield
        return
    torch.set_num_threads(team.cores())
    try:
        yield
    finally:
        torch.set_num_threads(before)


@dataclass(frozen=True, eq=False)
class ModulePolicy:
    scorer: ModuleScorer
    threshold: float
    reads: tuple[str, ...] = ()
    is_tuned: bool = False
    reads_cupy: ClassVar[bool] = True

    def __call__(self, window: Window) -> DeviceArray:
        return self.scorer(window)


def network_from(architecture: Architecture, state: Mapping[str, np.ndarray]) -> nn.Module:
    """In evaluation mode. Every layer must be in `state`."""
    with torch.device("meta"):  # allocates nothing, and draws no random numbers
        network = PolicyNetwork(architecture)
    network.load_state_dict({key: torch.tensor(array) for key, array in state.items()}, assign=True)
    return network.float().eval()


def own_module(recipe: Mapping[str, Any], *, trusted: bool) -> nn.Module:
    """From a `class_path` and `init_args`. A file that is not `trusted` cannot cause an import."""
    path = recipe.get("class_path")
    if not isinstance(path, str) or recipe.keys() - {"class_path", "init_args"}:
        raise UnknownNetwork("a network is named by its class_path, and may have init_args")
    home, _, name = path.rpartition(".")
    if not (
        trusted or home in sys.modules or home in os.environ.get("LEF_NETWORKS", "").split(",")
    ):
        raise UnknownNetwork(
            f"its network is {path}: import {home} first, or set LEF_NETWORKS={home}"
        )
    try:
        kind = resolve_name(f"{home}:{name}")
    except (ImportError, AttributeError, ValueError) as error:
        raise UnknownNetwork(f"cannot import the network {path}: {error}") from error
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise UnknownNetwork(f"{path} is not an nn.Module")
    try:
        return kind(**recipe.get("init_args") or {})
    except TypeError as error:
        raise UnknownNetwork(f"{path}: {error}") from error
