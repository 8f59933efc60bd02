"""Images to attack: CIFAR-10, any folder of pictures, or crops of scikit-image's photographs."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from lef._attack import attack_with
from lef._attack.classifiers import Classifier
from lef._attack.images import as_tensor, fitted, read_cifar, views
from lef._attack.schedule import Schedule
from lef._errors import InputError
from lef._fixing import Observer, Policy
from lef._io.files import PathLike
from lef._task import Outcome, Split
from lef._tasks.mrf.instances import photographs


def images_of(path: PathLike | None, split: str, count: int, size: int) -> Tensor:
    """`count` images of "train", "val" or "test", as `size`×`size` RGB."""
    stored = None if path is None else read_cifar(path, "test" if split == "test" else "train")
    if stored is None:
        if not (files := photographs(path, split)):
            raise InputError(f"{path} has too few pictures to keep some for {split}")
        return views(files, count, size)
    # From opposite ends, so that the splits stay apart even if one file serves them all.
    pixels = stored[0][{"train": np.s_[-1::-2], "val": np.s_[-2::-2], "test": np.s_[:]}[split]]
    if len(pixels) < count:
        raise InputError(f"{path} has {len(pixels)} images for {split}, not {count}")
    return as_tensor(np.stack([fitted(image, size) for image in pixels[:count]]))


def with_targets(
    classifier: Classifier, images: Tensor, count: int, seed: int
) -> tuple[Tensor, Tensor]:
    """Each image repeated `count` times, with random targets other than its predicted class."""
    classes, rng = len(classifier.classes), np.random.default_rng(seed)
    if not 1 <= count < classes:
        raise InputError(f"targets must be from 1 to {classes - 1}, not {count}")
    shifts = np.stack([1 + rng.permutation(classes - 1)[:count] for _ in images])
    targets = (classifier.predict(images)[:, None] + torch.from_numpy(shifts)) % classes
    return images.repeat_interleave(count, 0), targets.flatten()


@dataclass(frozen=True)
class AttackTask:
    """An instance is an image with a few targets, which are attacked as one batch."""

    name: str
    classifier: Classifier
    images: dict[Split, Tensor]
    targets: int
    k: int
    schedule: Schedule
    device: str = "cpu"

    def instances(self, split: Split) -> Sequence[str]:
        return [f"{split} {index}" for index in range(len(self.images[split]))]

    def key(self, instance: str) -> str:
        digest = hashlib.sha256()
        for tensor in (*self._pairs(instance), *self.classifier.model.state_dict().values()):
            digest.update(tensor.cpu().numpy().tobytes())
        return f"{digest.hexdigest()} {self.k} {self.schedule}"

    def run(self, instance: str, policy: Policy | None, observe: Observer | None) -> Outcome:
        """The cost is the mean ℓ2, and a run is feasible if every target is reached."""
        images, targets = self._pairs(instance)
        result = attack_with(
            *(self.classifier.model, images, targets, self.k, self.schedule, policy),
            device=self.device,
            observe=observe,
        )
        size = (result.adversarial - images).flatten(1).norm(dim=1).mean()
        return Outcome(float(size), result.seconds, bool(result.success.all()))

    def _pairs(self, instance: str) -> tuple[Tensor, Tensor]:
        split, index = instance.split()
        image = self.images[split][int(index)]  # type: ignore[index]
        return with_targets(self.classifier, image[None], self.targets, int(index))
