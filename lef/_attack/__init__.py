"""`lef.attack`: change a few values of each image, so that a classifier errs."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any, Literal

import torch
from torch import Tensor
from tqdm import tqdm

from lef._admm.devices import backend_for, working_on
from lef._arrays import require_count
from lef._attack.checks import check_model, checked_images, checked_targets, predictions
from lef._attack.fewest import fewest_changes
from lef._attack.mask import kernels_on
from lef._attack.pairs import Pairs
from lef._attack.rounding import survives
from lef._attack.sapf import Sapf
from lef._attack.schedule import Schedule, schedule_named
from lef._attack.victim import Model, Victim, evaluating, first_weight
from lef._errors import InputError
from lef._fixing import Observer, Policy
from lef._io.files import PathLike
from lef._policies import chosen_policy
from lef.kernels.backend import Backend

# Values in a batch: enough to keep the victim's device busy, whatever the number of images.
_CPU_VALUES = 100_000
_GPU_VALUES = 2_000_000


@dataclass(frozen=True)
class AttackResult:
    """What `attack` found, and what that cost.

    Attributes:
        adversarial: Like the images, with the changed values on the 8-bit grid. An image that
            failed, or needed no change, is as it was given.
        success: For each image, whether the attack works, both as returned and saved in 8 bits.
        seconds: The time of the whole call.
        mask_seconds: The part of that which chose the masks.
        passes: Images that went through the model.
        mask_passes: The part of those that chose the masks.
        device: Where the masks were updated.
    """

    adversarial: Tensor
    success: Tensor
    seconds: float
    mask_seconds: float
    passes: int
    mask_passes: int
    device: str


def attack(
    model: Model,
    images: Any,
    targets: Any = None,
    k: int | Literal["auto", "least"] = 200,
    policy: Policy | PathLike | None = "auto",
    seed: int = 0,
    *,
    schedule: str = "fast",
    threshold: float | None = None,
    device: str = "auto",
    targeted: bool = True,
    pixels: bool = False,
    progress: bool = False,
) -> AttackResult:
    """Change at most `k` values of each image, by a small ℓ2, so that the model errs.

    Args:
        model: From float N×C×H×W images in [0, 1] to logits or probabilities. Any normalisation
            belongs inside it. It runs in evaluation mode, and is left as it was given.
        images: A tensor or an array, of any size and number of channels.
        targets: A class for each image, or one for all. With None the attack is untargeted,
            and leads away from the class that the model predicts.
        k: A value is one channel of one pixel. "auto" suits the images' size. "least" changes
            as few as it can, at any ℓ2, in a search that uses no policy.
        policy: "auto", a checkpoint's path, a policy, or None for no early fixing. From about 90
            pixels a side, "auto" stops the mask's update early instead, which works better there.
        seed: Seeds the retries after a failure, and any randomness in the model.
        schedule: "fast", or SAPF's "published" one.
        threshold: δ, in place of the checkpoint's own.
        device: Where the masks are updated: "cpu", "cuda", "cuda:N", or "auto" for beside the
            model. The model runs where its weights are.
        targeted: If False, any class but the one in `targets` will do.
        pixels: Whether `k` counts whole pixels.
        progress: Whether a long attack reports on standard error.
    """
    chosen = chosen_policy(policy, threshold, "attack")
    images, steps = checked_images(images), schedule_named(schedule)
    is_default_policy = isinstance(policy, str) and policy == "auto" and threshold is None
    if is_default_policy and (shorter := steps.in_place_of_fixing(images.shape[1:].numel())):
        chosen, steps = None, shorter
    settings = steps, chosen, seed, device
    every = (
        0.2 if sys.stderr and sys.stderr.isatty() else 10
    )  # seconds; a log file keeps every line
    with tqdm(
        desc="attack", unit=" passes", delay=2, mininterval=every, disable=not progress
    ) as bar:
        return attack_with(
            *(model, images, targets, k, *settings),
            targeted=targeted,
            pixels=pixels,
            on_passes=bar.update,
        )


def suitable_k(shape: Sequence[int], pixels: bool) -> int:
    """200 values at CIFAR-10's size, and about as many as the paper changes at ImageNet's."""
    channels, height, width = shape
    k = 200 * (channels * height * width / 3072) ** 0.75 / (channels if pixels else 1)
    return min(max(1, int(float(f"{k:.2g}"))), height * width * (1 if pixels else channels))


def attack_with(
    model: Model,
    images: Tensor,
    targets: Any,
    k: int | str,
    schedule: Schedule,
    policy: Policy | None,
    seed: int = 0,
    device: str = "cpu",
    observe: Observer | None = None,
    *,
    targeted: bool = True,
    pixels: bool = False,
    on_passes: Callable[[int], object] = lambda count: None,
) -> AttackResult:
    """`attack` for training and evaluation, which choose the schedule and watch the windows."""
    started = perf_counter()
    if not callable(model):
        raise InputError(f"the model must be a module or a function, not {type(model).__name__}")
    targeted = targeted and targets is not None
    targets = None if targets is None else checked_targets(targets, len(images))
    values, width = images.shape[1:].numel(), images.shape[1] if pixels else 1
    least = isinstance(k, str) and k == "least"
    if isinstance(k, str):
        if k not in ("auto", "least"):
            raise InputError(f"k must be an integer, 'auto' or 'least', not {k!r}")
        k = suitable_k(images.shape[1:], pixels)
    units = f"{values // width} {'pixels' if pixels else 'values'}"
    require_count(k, f"k, for images of {units},", 1, values // width)
    require_count(seed, "seed", 0, 2**63 - 1)
    like = images if (weight := first_weight(model)) is None else weight
    backend = _backend(device, like.device)
    schedule = schedule.sized(values)
    sapf = Sapf(int(k), schedule, policy, kernels_on(backend, like.device), observe)
    victim = Victim(model, tuple(images.shape[1:]), like.dtype, targeted, on_passes)

    gpus = [like.device] if like.is_cuda else []
    with (
        torch.inference_mode(False),
        torch.random.fork_rng(gpus),
        evaluating(model),
        working_on(backend),
    ):
        torch.default_generator.manual_seed(int(seed))
        for gpu in gpus:
            torch.cuda.default_generators[gpu.index].manual_seed(int(seed))
        flat = images.to(like.device, torch.float32, copy=True).reshape(len(images), values)
        batch = max(1, (_GPU_VALUES if like.is_cuda else _CPU_VALUES) // values)
        targets = predictions(victim, flat, batch) if targets is None else targets
        pairs = Pairs(victim, flat, targets.to(like.device, copy=True), width)
        if len(pairs):
            check_model(pairs)
        found, success = flat.clone(), torch.zeros_like(pairs.targets, dtype=torch.bool)
        for first in range(0, len(pairs), batch):
            rows = slice(first, first + batch)
            some = pairs[rows]
            found[rows], success[rows] = _least(some, schedule) if least else sapf.search(some)
        # Values that the attack left alone keep the precision that they came in.
        changed = (found != flat).reshape(images.shape).to(images.device)
        adversarial = found.reshape(images.shape).to(images).where(changed, images)
    cost, seconds = sapf.mask_cost, perf_counter() - started
    return AttackResult(
        adversarial,
        success.to(images.device),
        *(seconds, cost.seconds, victim.forwards, cost.passes, backend.name),
    )


def _least(pairs: Pairs, schedule: Schedule) -> tuple[Tensor, Tensor]:
    found, success = pairs.images.clone(), survives(pairs, pairs.images.clone())
    if len(rows := (~success).nonzero()[:, 0]):
        found[rows], success[rows] = fewest_changes(pairs[rows], schedule.fewest_steps)
    return found, success


def _backend(device: str, victim: torch.device) -> Backend:
    if device != "auto":
        return backend_for(device)
    usable = victim.type == "cuda" and backend_for("auto").name != "cpu"
    return backend_for(str(victim) if usable else "cpu")
