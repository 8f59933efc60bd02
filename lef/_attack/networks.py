"""The two CIFAR-10 classifiers, and their file format with int8 weights."""

import numpy as np
import torch
from torch import Tensor, nn

from lef._attack.images import read_arrays
from lef._errors import InputError
from lef._io.files import PathLike, atomic_path

_VERSION = 1


class _Centred(nn.Module):
    def forward(self, images: Tensor) -> Tensor:
        return (images - 0.5) * 4


def paper_network() -> nn.Sequential:
    """Carlini and Wagner's network, which the paper attacks."""
    return nn.Sequential(
        _Centred(),
        *(nn.Conv2d(3, 64, 3), nn.ReLU(inplace=True)),
        *(nn.Conv2d(64, 64, 3), nn.MaxPool2d(2), nn.ReLU(inplace=True)),
        *(nn.Conv2d(64, 128, 3), nn.ReLU(inplace=True)),
        *(nn.Conv2d(128, 128, 3), nn.MaxPool2d(2), nn.ReLU(inplace=True)),
        nn.Flatten(),
        *(nn.Linear(128 * 5 * 5, 256), nn.ReLU(inplace=True)),
        *(nn.Linear(256, 256), nn.ReLU(inplace=True)),
        nn.Linear(256, 10),
    )


def _normalised_convolution(inputs: int, outputs: int, size: int, stride: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False), nn.BatchNorm2d(outputs)
    )


class _Residual(nn.Module):
    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.first = _normalised_convolution(inputs, outputs, 3, stride)
        self.second = _normalised_convolution(outputs, outputs, 3, 1)
        self.shortcut = (
            nn.Identity() if stride == 1 else _normalised_convolution(inputs, outputs, 1, stride)
        )

    def forward(self, features: Tensor) -> Tensor:
        return (self.second(self.first(features).relu()) + self.shortcut(features)).relu()


def residual_network() -> nn.Sequential:
    """A small ResNet with batch norm, as a victim unlike the paper's."""
    return nn.Sequential(
        _Centred(),
        *(_normalised_convolution(3, 16, 3, 2), nn.ReLU()),
        *(_Residual(16, 16, 1), _Residual(16, 32, 2), _Residual(32, 64, 2)),
        *(nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(64, 10)),
    )


def save_weights(network: nn.Module, path: PathLike) -> None:
    """Store matrices and filters as int8, with a scale for each output."""
    arrays = {"version": np.array(_VERSION)}
    for name, tensor in network.state_dict().items():
        if tensor.ndim > 1:
            scale = tensor.abs().amax(tuple(range(1, tensor.ndim)), keepdim=True) / 127
            arrays[f"{name}:scale"] = scale.numpy()
            tensor = (tensor / scale).round().to(torch.int8)
        arrays[name] = tensor.contiguous().numpy()
    with atomic_path(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


def with_weights(network: nn.Module, path: PathLike) -> nn.Module:
    """`network` in evaluation mode, with the weights that `save_weights` stored."""
    stored = read_arrays(path)
    if stored.get("version", 0) > _VERSION:
        raise InputError(f"{path} was written by a newer LEF; upgrade to read it")
    try:
        weights = {
            name: torch.as_tensor(stored[name] * stored.get(f"{name}:scale", 1))
            for name in network.state_dict()
        }
        network.load_state_dict(weights)
    except (KeyError, RuntimeError) as error:
        raise InputError(f"{path} does not hold this network's weights") from error
    return network.eval()
