"""Victims by name: the shipped CIFAR-10 network, and torchvision's ImageNet classifiers."""

import logging
import math
import re
from collections import OrderedDict
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from lef._attack.networks import paper_network, with_weights
from lef._attack.victim import in_true_float32
from lef._errors import InputError
from lef._io.files import PathLike

SHIPPED_WEIGHTS = Path(__file__).with_name("cifar10.npz")
_CIFAR_CLASSES = (
    *("airplane", "automobile", "bird", "cat", "deer"),
    *("dog", "frog", "horse", "ship", "truck"),
)
_log = logging.getLogger("lef")


@dataclass(frozen=True)
class Classifier:
    model: nn.Module
    """From RGB images in [0, 1] to logits."""
    size: int
    """The side of the square images that it takes."""
    classes: tuple[str, ...]

    @torch.no_grad()
    def predict(self, images: Tensor) -> Tensor:
        device = next(self.model.parameters()).device
        with in_true_float32(device):
            classes = [self.model(batch.to(device)).argmax(1) for batch in images.split(16)]
        return torch.cat(classes).to(images.device)

    def on(self, device: str) -> "Classifier":
        """Moved to the GPU that a `device` argument means, if torch has one."""
        if not re.fullmatch(r"auto|cuda(:[0-9]{1,4})?", device):
            return self
        if (
            int(device.partition(":")[2] or 0) < torch.cuda.device_count()
            and torch.cuda.is_available()
        ):
            self.model.to("cuda" if device == "auto" else device)
        elif device != "auto":
            _log.warning("lef: this torch cannot use %s, so the model stays on the CPU", device)
        return self

    def class_index(self, text: str) -> int:
        """A class from its name or its number."""
        names, wanted = [name.casefold() for name in self.classes], text.strip().casefold()
        if wanted in names:
            return names.index(wanted)
        if wanted.isdecimal() and int(wanted) < len(names):
            return int(wanted)
        near = get_close_matches(wanted, names) or names[:10]
        raise InputError(
            f"no class {text!r}: give a number from 0 to {len(names) - 1}, "
            f"or a name such as {', '.join(near)}"
        )


def load_classifier(name: str = "cifar10", weights: PathLike | None = None) -> Classifier:
    """Without `weights`, a torchvision classifier's come from its cache. Nothing is downloaded."""
    if name != "cifar10":
        return _from_torchvision(name, weights)
    return Classifier(
        frozen(with_weights(paper_network(), weights or SHIPPED_WEIGHTS)), 32, _CIFAR_CLASSES
    )


def frozen(model: nn.Module) -> nn.Module:
    """The model ready to be attacked, in the layout that convolves fastest."""
    return model.eval().requires_grad_(False).to(memory_format=torch.channels_last)


def _from_torchvision(name: str, weights: PathLike | None) -> Classifier:
    from torchvision import models, transforms

    names = models.list_models(models)
    if name not in names:
        near = get_close_matches(name, names) or ["inception_v3", "resnet50"]
        raise InputError(f"no model {name!r}: give cifar10 or torchvision's, as {', '.join(near)}")
    release, path = _find_weights(name, weights)
    state = _read_state(path)
    count = len(next(reversed(state.values())))  # the last tensor is the last layer's bias
    options: dict[str, Any] = {"num_classes": count}
    if name in ("googlenet", "inception_v3"):  # as torchvision builds them for trained weights
        heads = any(key.lower().startswith("aux") for key in state)
        options |= {"transform_input": True, "init_weights": False, "aux_logits": heads}
    if name.startswith("vit_") and (places := state.get("encoder.pos_embedding")) is not None:
        options["image_size"] = math.isqrt(places.shape[1] - 1) * int(name.rpartition("_")[2])
    network = models.get_model(name, **options)
    versioned: Any = OrderedDict(state)
    versioned._metadata = network.state_dict()._metadata  # MNASNet refuses a state without it
    try:
        network.load_state_dict(versioned)
    except RuntimeError as error:
        raise InputError(f"{path} does not hold the weights of {name}") from error
    preset, classes = release.transforms(), release.meta["categories"]
    model = nn.Sequential(transforms.Normalize(preset.mean, preset.std), network)
    classes = classes if len(classes) == count else map(str, range(count))
    return Classifier(frozen(model), options.get("image_size", preset.crop_size[0]), tuple(classes))


def _find_weights(name: str, weights: PathLike | None) -> tuple[Any, Path]:
    """The file to read, and the torchvision release whose preprocessing it expects."""
    from torchvision.models import get_model_weights

    known: Any = get_model_weights(name)
    releases = {Path(release.url).name: release for release in (known.DEFAULT, *known)}
    if weights is not None:
        return releases.get(Path(weights).name, known.DEFAULT), Path(weights)
    cache = Path(torch.hub.get_dir(), "checkpoints")
    for file, release in releases.items():
        if (cache / file).is_file():
            return release, cache / file
    raise InputError(
        f"no weights for {name} in {cache}: put {known.DEFAULT.url} there, or give --weights"
    )


def _read_state(path: Path) -> dict[str, Tensor]:
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # each kind of damage raises its own
        cause = getattr(error, "strerror", None) or "it is not a file of tensors"
        raise InputError(f"cannot read the weights {path}: {cause}") from error
    state = state.get("state_dict", state) if isinstance(state, dict) else None
    if not state or not all(isinstance(tensor, Tensor) for tensor in state.values()):
        raise InputError(f"{path} does not hold a state dict")
    # DataParallel adds a prefix, and DenseNet's published files say `norm.1` for `norm1`.
    old_name = re.compile(r"(denselayer\d+\.[a-z]+)\.(\d)")
    return {old_name.sub(r"\1\2", key.removeprefix("module.")): state[key] for key in state}
