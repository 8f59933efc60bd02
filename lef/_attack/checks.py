"""Validation of `attack`'s arguments."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from lef._attack.pairs import Pairs
from lef._attack.victim import NO_GRADIENT, Victim, in_true_float32
from lef._errors import InputError


def checked_images(images: Any) -> Tensor:
    images = _as_tensor(images, "images")
    if images.ndim != 4 or 0 in images.shape[1:]:
        raise InputError(f"images must be N×C×H×W, but have shape {tuple(images.shape)}")
    if not images.is_floating_point():
        raise InputError(f"images must be floats in [0, 1], not {images.dtype}; divide by 255")
    if images.isnan().any():
        raise InputError("images contain NaN")
    if ((images < 0) | (images > 1)).any():
        raise InputError(
            f"images must lie in [0, 1], but span [{images.min():.7g}, {images.max():.7g}]; "
            "any normalisation belongs inside the model"
        )
    return images


def checked_targets(targets: Any, count: int) -> Tensor:
    targets = _as_tensor(targets, "targets")
    if targets.shape not in ((), (count,)):
        shape = tuple(targets.shape)
        raise InputError(f"targets must hold a class for each of {count} images, not shape {shape}")
    if count and (targets.is_floating_point() or targets.dtype == torch.bool):
        raise InputError(f"targets must be integers, not {targets.dtype}")
    return targets.long().expand(count)


def check_model(pairs: Pairs) -> None:
    """Try the model on the first image, and the targets against its classes."""
    first = pairs[:1]
    logits = _checked_logits(pairs.victim, first.images)
    classes = logits.shape[1]
    if classes < 2:
        raise InputError("the model must give a logit for each of two classes or more")
    if logits.isnan().any():
        raise InputError("the model's logits contain NaN")
    outside = pairs.targets[(pairs.targets < 0) | (pairs.targets >= classes)]
    if len(outside):
        raise InputError(
            f"target {int(outside[0])} is out of range: the model has classes 0 to {classes - 1}"
        )
    # The gradient may happen to vanish at one image, so a random image is probed too.
    noise = torch.rand(first.images.shape, generator=torch.Generator().manual_seed(0))
    try:
        probes = first.images, noise.to(first.images)
        has_gradient = any(
            pairs.victim.gradients(probe, first.targets)[1].any() for probe in probes
        )
    except RuntimeError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the model gives no gradient: {cause}") from error
    if not has_gradient:
        raise InputError(NO_GRADIENT)


def predictions(victim: Victim, images: Tensor, batch: int) -> Tensor:
    with in_true_float32(images.device):
        classes = [
            _checked_logits(victim, some).argmax(1) for some in images.split(batch) if len(some)
        ]
    return torch.cat(classes) if classes else torch.zeros(0, dtype=torch.long)


def _checked_logits(victim: Victim, images: Tensor) -> Tensor:
    try:
        with torch.no_grad():
            return victim.logits(images.clone())
    except (RuntimeError, AssertionError, TypeError) as error:
        shape = "×".join(map(str, victim.shape))
        cause = str(error).partition("\n")[0]
        raise InputError(f"the model fails on a {shape} image: {cause}") from error


def _as_tensor(value: Any, name: str) -> Tensor:
    try:
        return value.detach() if isinstance(value, Tensor) else torch.from_numpy(np.array(value))
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be a tensor or an array of numbers") from error
