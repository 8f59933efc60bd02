"""The quick baseline of the attack's table: projected gradient descent on k values."""

from time import perf_counter

import torch
from torch import Tensor

from lef._attack import AttackResult
from lef._attack.pairs import Pairs
from lef._attack.rounding import round_attack
from lef._attack.victim import Model, Victim, first_weight

_STEPS = 150
_FIRST_STEP = 0.1  # the step's ℓ2 length
_GROWTH = 1.03  # the length's factor per step, so that hard targets are reached too


def top_k_attack(model: Model, images: Tensor, targets: Tensor, k: int) -> AttackResult:
    """Step down the margin and keep the k largest changes, until each image reaches its target."""
    started = perf_counter()
    device = (images if (weight := first_weight(model)) is None else weight).device
    victim = Victim(model, tuple(images.shape[1:]), images.dtype)
    pairs = Pairs(victim, images.flatten(1).to(device), targets.to(device))
    perturbation, rows = torch.zeros_like(pairs.images), torch.arange(len(pairs), device=device)
    for step in range(_STEPS):
        margins, gradient = pairs[rows].gradients(perturbation[rows])
        rows, gradient = rows[margins >= 0], gradient[margins >= 0]
        if not len(rows):
            break
        direction = torch.nn.functional.normalize(gradient)
        moved = pairs[rows].clipped(perturbation[rows] - _FIRST_STEP * _GROWTH**step * direction)
        kept = moved.abs().topk(k, sorted=False).indices
        perturbation[rows] = torch.zeros_like(moved).scatter(1, kept, moved.gather(1, kept))
    adversarial, success = (found.to(images.device) for found in round_attack(pairs, perturbation))
    seconds, passes = perf_counter() - started, pairs.victim.forwards
    return AttackResult(adversarial.view_as(images), success, seconds, 0.0, passes, 0, str(device))
