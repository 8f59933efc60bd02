"""torchvision's classifiers, from its cache or from a file. Nothing is downloaded."""

import math
import re
from collections import OrderedDict
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torchvision import models

from lef._attack.hub import Parts
from lef._errors import InputError
from lef._io.files import PathLike


def has_weights(name: str) -> bool:
    return name in models.list_models(models) and _cached(name) is not None


def from_torchvision(name: str, weights: PathLike | None) -> Parts:

    names = models.list_models(models)
    if name not in names:
        near = get_close_matches(name, names) or ["inception_v3", "resnet50"]
        raise InputError(
            f"no model {name!r}: give cifar10, OWNER/NAME on Hugging Face, "
            f"or one such as {', '.join(near)}"
        )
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
    classes = classes if len(classes) == count else map(str, range(count))
    size = options.get("image_size", preset.crop_size[0])
    return Parts(network, preset.mean, preset.std, size, tuple(classes))


def _find_weights(name: str, weights: PathLike | None) -> tuple[Any, Path]:
    """The file to read, and the torchvision release whose preprocessing it expects."""
    known: Any = models.get_model_weights(name)
    if weights is not None:
        return _releases(name).get(Path(weights).name, known.DEFAULT), Path(weights)
    if (found := _cached(name)) is None:
        raise InputError(
            f"no weights for {name} in {_cache()}: put {known.DEFAULT.url} there, give --weights, "
            "or name one of timm's, which the extra `models` downloads"
        )
    return found


def _cache() -> Path:
    return Path(torch.hub.get_dir(), "checkpoints")


def _releases(name: str) -> dict[str, Any]:
    known: Any = models.get_model_weights(name)
    return {Path(release.url).name: release for release in (known.DEFAULT, *known)}


def _cached(name: str) -> tuple[Any, Path] | None:
    files = ((release, _cache() / file) for file, release in _releases(name).items())
    return next((found for found in files if found[1].is_file()), None)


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
