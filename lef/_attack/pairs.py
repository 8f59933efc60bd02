"""A batch of images, each with its target class, or in an untargeted attack the class to leave."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from skimage.segmentation import slic
from torch import Tensor

from lef._attack.victim import Victim

LEVELS = 255


def in_eight_bits(images: Tensor) -> Tensor:
    return (images * LEVELS).round() / LEVELS


@dataclass(frozen=True)
class Pairs:
    victim: Victim
    images: Tensor
    """float32 (pairs, values)."""
    targets: Tensor
    width: int = 1
    """The values in a unit, which is what `k` counts: one, or a pixel's channels."""

    @property
    def units(self) -> int:
        return self.images.shape[1] // self.width

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: Tensor | slice) -> "Pairs":
        return replace(self, images=self.images[rows], targets=self.targets[rows])

    def per_unit(self, values: Tensor) -> Tensor:
        return values if self.width == 1 else values.unflatten(1, (self.width, -1)).sum(1)

    def per_value(self, units: Tensor) -> Tensor:
        return units if self.width == 1 else units.repeat(1, self.width)

    def on_grid(self, perturbation: Tensor) -> Tensor:
        """The perturbed images in 8 bits. A value that keeps its grey level stays as given."""
        rounded = in_eight_bits((self.images + perturbation).clamp(0, 1))
        return torch.where(rounded == in_eight_bits(self.images), self.images, rounded)

    def clipped(self, perturbation: Tensor) -> Tensor:
        """As much of the perturbation as keeps the images in [0, 1]."""
        return perturbation.clamp(-self.images, 1 - self.images)

    def margins(self, perturbation: Tensor) -> Tensor:
        return self.victim.margins((self.images + perturbation).clamp(0, 1), self.targets)

    def gradients(self, perturbation: Tensor, softness: float = 0.0) -> tuple[Tensor, Tensor]:
        images = (self.images + perturbation).clamp(0, 1)
        return self.victim.gradients(images, self.targets, softness)

    def superpixels(self, count: int) -> Tensor:
        """Each unit's group: the SLIC superpixel of its pixel, whatever its channel."""
        images = self.images.view(-1, *self.victim.shape).cpu().numpy()
        labels = [slic(i, count, compactness=10, start_label=0, channel_axis=0) for i in images]
        groups = np.tile(np.reshape(labels, (len(self), -1)), self.victim.shape[0] // self.width)
        return torch.from_numpy(groups.astype(np.int32))
