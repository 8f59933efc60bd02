"""The attacked model, seen through margins and their gradients."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain

import torch
from torch import Tensor, nn

from lef._errors import InputError

Model = Callable[[Tensor], Tensor]

NO_GRADIENT = (
    "the model gives no gradient with respect to its images; "
    "remove any no_grad, detach, rounding or NumPy step from its forward pass"
)


class Victim:
    """A classifier of flattened float32 images, which counts the passes made through it."""

    def __init__(self, model: Model, shape: tuple[int, ...], dtype: torch.dtype) -> None:
        self._model, self._dtype = model, dtype
        self.shape = shape
        self.forwards = self.backwards = 0  # in images

    def logits(self, images: Tensor) -> Tensor:
        self.forwards += len(images)
        output = self._model(images.view(-1, *self.shape).to(self._dtype))
        logits = getattr(output, "logits", output)
        if not isinstance(logits, Tensor) or logits.ndim != 2 or len(logits) != len(images):
            found = tuple(logits.shape) if isinstance(logits, Tensor) else type(logits).__name__
            raise InputError(f"the model must return a row of logits for each image, not {found}")
        return logits.float()

    def margins(self, images: Tensor, targets: Tensor) -> Tensor:
        """The best other logit less the target's: negative where the attack has succeeded."""
        with torch.no_grad():
            return margins_of(self.logits(images), targets)

    def gradients(self, images: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        """The margins and their gradients."""
        with torch.enable_grad():
            images = images.detach().requires_grad_()
            # A copy, because some models normalise their input in place.
            margins = margins_of(self.logits(images.clone()), targets)
            if not margins.requires_grad:
                raise InputError(NO_GRADIENT)
            (gradient,) = torch.autograd.grad(margins.sum(), images, allow_unused=True)
        if gradient is None:
            raise InputError(NO_GRADIENT)
        self.backwards += len(images)
        return margins.detach(), gradient.nan_to_num_(0.0, 0.0, 0.0)


def margins_of(logits: Tensor, targets: Tensor) -> Tensor:
    others = logits.scatter(1, targets[:, None], -torch.inf)
    return others.max(1).values - logits.gather(1, targets[:, None])[:, 0]


def first_weight(model: Model) -> Tensor | None:
    """A tensor that tells the model's device and precision, if it has any."""
    tensors = chain(model.parameters(), model.buffers()) if isinstance(model, nn.Module) else ()
    return next((tensor for tensor in tensors if tensor.is_floating_point()), None)


@contextmanager
def evaluating(model: Model) -> Iterator[None]:
    """Hold the model in evaluation mode, then give each of its parts its own mode back."""
    modes = {m: m.training for m in model.modules()} if isinstance(model, nn.Module) else {}
    try:
        for module in modes:
            module.training = False
        yield
    finally:
        for module, training in modes.items():
            module.training = training
