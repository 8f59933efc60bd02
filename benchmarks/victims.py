"""Train a CIFAR-10 victim, store it, and print the stored weights' test accuracy."""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, pad
from torch.nn.utils.fusion import fuse_conv_bn_eval, fuse_linear_bn_eval

from lef._attack.networks import paper_network, residual_network, save_weights, with_weights

_NETWORKS = {"paper": paper_network, "residual": residual_network}
_BATCH = 64
_SHIFT = 2  # pixels


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.victims", description=__doc__)
    parser.add_argument("network", choices=_NETWORKS)
    parser.add_argument("--data", type=Path, required=True, help="CIFAR-10")
    parser.add_argument("--out", type=Path, required=True, help="the .npz file to write")
    parser.add_argument("--epochs", type=int, default=5)
    options = parser.parse_args()

    torch.manual_seed(0)
    build = _NETWORKS[options.network]
    network = _with_batch_norm(build())
    _fit(network, *_read(options.data, "train"), options.epochs)
    save_weights(_with_batch_norm_folded(network.eval()), options.out)

    images, labels = _read(options.data, "test")
    stored = with_weights(build(), options.out)
    with torch.no_grad():
        predicted = torch.cat([stored(batch).argmax(1) for batch in images.split(_BATCH)])
    accuracy = (predicted == labels).float().mean()
    print("| victim | epochs | test images | accuracy |\n|---|---|---|---|")
    print(f"| {options.network} | {options.epochs} | {len(labels)} | {accuracy:.1%} |")


def _read(folder: Path, split: str) -> tuple[Tensor, Tensor]:
    with np.load(folder / f"{split}.npz") as stored:
        images = torch.from_numpy(stored["images"]).permute(0, 3, 1, 2) / 255
        return images, torch.from_numpy(stored["labels"]).long()


def _with_batch_norm(network: nn.Sequential) -> nn.Sequential:
    """Normalise bare hidden layers while they train, which takes far fewer epochs."""
    layers = []
    for layer in network[:-1]:
        layers.append(layer)
        if isinstance(layer, nn.Conv2d):
            layers.append(nn.BatchNorm2d(layer.out_channels))
        elif isinstance(layer, nn.Linear):
            layers.append(nn.BatchNorm1d(layer.out_features))
    return nn.Sequential(*layers, network[-1])


def _with_batch_norm_folded(network: nn.Sequential) -> nn.Sequential:
    layers: list = []
    for layer in network:
        if isinstance(layer, nn.BatchNorm2d):
            layers[-1] = fuse_conv_bn_eval(layers[-1], layer)
        elif isinstance(layer, nn.BatchNorm1d):
            layers[-1] = fuse_linear_bn_eval(layers[-1], layer)
        else:
            layers.append(layer)
    return nn.Sequential(*layers)


def _augmented(images: Tensor) -> Tensor:
    mirrored = torch.where(torch.rand(len(images), 1, 1, 1) < 0.5, images.flip(3), images)
    top, left = torch.randint(2 * _SHIFT + 1, (2,)).tolist()
    shifted = pad(mirrored, (_SHIFT,) * 4, "reflect")[..., top : top + 32, left : left + 32]
    return shifted.contiguous(memory_format=torch.channels_last)


def _fit(network: nn.Module, images: Tensor, labels: Tensor, epochs: int) -> None:
    batches = len(images) // _BATCH
    optimiser = torch.optim.SGD(
        network.parameters(), momentum=0.9, weight_decay=5e-4, nesterov=True, fused=True
    )
    rate = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 0.08, epochs * batches, pct_start=0.2, anneal_strategy="linear"
    )
    for epoch in range(epochs):
        for chosen in torch.randperm(len(images))[: batches * _BATCH].view(batches, _BATCH):
            optimiser.zero_grad()
            loss = cross_entropy(network(_augmented(images[chosen])), labels[chosen])
            loss.backward()
            optimiser.step()
            rate.step()
        print(f"epoch {epoch + 1}: last loss {loss.item():.2f}", flush=True)


if __name__ == "__main__":
    main()
