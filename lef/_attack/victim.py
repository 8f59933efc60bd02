"""The attacked model, seen through margins and their gradients."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from typing import Any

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

    def __init__(
        self,
        model: Model,
        shape: tuple[int, ...],
        dtype: torch.dtype,
        targeted: bool = True,
        on_passes: Callable[[int], object] = lambda count: None,
    ) -> None:
        self._model, self._dtype, self._on_passes = model, dtype, on_passes
        self._sign = 1 if targeted else -1
        self.shape = shape
        self.forwards = self.backwards = 0  # in images
        self._ends_in_softmax: bool | None = None

    def logits(self, images: Tensor) -> Tensor:
        self.forwards += len(images)
        self._on_passes(len(images))
        output = self._model(images.view(-1, *self.shape).to(self._dtype))
        logits = getattr(output, "logits", output)
        if not isinstance(logits, Tensor) or logits.ndim != 2 or len(logits) != len(images):
            found = tuple(logits.shape) if isinstance(logits, Tensor) else type(logits).__name__
            raise InputError(f"the model must return a row of logits for each image, not {found}")
        logits = logits.float()
        if self._ends_in_softmax is None:
            sums_to_one = (logits.sum(1) - 1).abs() < 1e-5
            self._ends_in_softmax = bool((logits >= 0).all() and sums_to_one.all())
        # Probabilities are too flat to descend on, and their logarithms rank the classes alike.
        return logits.clamp(min=1e-37).log() if self._ends_in_softmax else logits

    def margins(self, images: Tensor, targets: Tensor) -> Tensor:
        with torch.no_grad():
            return self.margins_of(self.logits(images), targets)

    def margins_of(self, logits: Tensor, targets: Tensor) -> Tensor:
        """Negative where the attack has succeeded: the target leads, or if untargeted, trails."""
        others = logits.scatter(1, targets[:, None], -torch.inf)
        return self._sign * (others.max(1).values - logits.gather(1, targets[:, None])[:, 0])

    def gradients(
        self, images: Tensor, targets: Tensor, softness: float = 0.0
    ) -> tuple[Tensor, Tensor]:
        """The margins and their gradients.

        With `softness`, the gradient is against all the classes that come within about that many
        standard deviations of the best other logit, instead of that one alone. The range is wider
        with more than ten classes, where the best other class changes more often.
        """
        with torch.enable_grad():
            images = images.detach().requires_grad_()
            # A copy, because some models normalise their input in place.
            logits = self.logits(images.clone())
            if not logits.requires_grad:
                raise InputError(NO_GRADIENT)
            logit_weights = self._sign * _margin_weights(logits.detach(), targets, softness)
            (gradient,) = torch.autograd.grad(logits, images, logit_weights, allow_unused=True)
        if gradient is None:
            raise InputError(NO_GRADIENT)
        self.backwards += len(images)
        return self.margins_of(logits.detach(), targets), gradient.nan_to_num_(0.0, 0.0, 0.0)


def _margin_weights(logits: Tensor, targets: Tensor, softness: float) -> Tensor:
    """Each logit's weight in the margin: -1 for the target, and a softmax over the others."""
    others = logits.scatter(1, targets[:, None], -torch.inf)
    spread = logits.nan_to_num(0.0, 0.0, 0.0).std(1, keepdim=True) * math.log10(logits.shape[1])
    behind = others - others.amax(1, keepdim=True)
    shares = (behind / (softness * spread).clamp(min=1e-30)).softmax(1)
    return shares.scatter(1, targets[:, None], -1.0)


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


@contextmanager
def in_true_float32(device: torch.device) -> Iterator[None]:
    """Without TF32 or autocast, either of which moves logits by more than an attack's margin."""
    backends: Any = torch.backends
    parts: list[Any] = [
        getattr(backends.cudnn, "conv", None),
        getattr(backends.cudnn, "rnn", None),
        backends.cuda.matmul,
    ]
    parts += [getattr(backends.mkldnn, name, None) for name in ("matmul", "conv", "rnn")]
    with ExitStack() as undo:
        # Torch has an old set of switches and a new one. It refuses to read the old if they differ.
        newer = [(part, part.fp32_precision) for part in parts if hasattr(part, "fp32_precision")]
        for part, precision in newer:
            undo.callback(setattr, part, "fp32_precision", precision)
        with suppress(RuntimeError):
            undo.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
            torch.set_float32_matmul_precision("highest")
        with suppress(RuntimeError):
            undo.callback(setattr, backends.cudnn, "allow_tf32", backends.cudnn.allow_tf32)
            backends.cudnn.allow_tf32 = False
        for part, _ in newer:
            part.fp32_precision = "ieee"
        if torch.amp.is_autocast_available(device.type):
            undo.enter_context(torch.autocast(device.type, enabled=False))
        yield
