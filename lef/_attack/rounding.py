"""From a perturbation in real numbers to one that survives being saved in 8 bits."""

import torch
from torch import Tensor

from lef._attack.pairs import Pairs, in_eight_bits
from lef._attack.victim import in_true_float32

# Scale factors, tried in order. A few thousandths above 1 usually suffice, but a perturbation far
# below one grey level needs the large factors.
_STRETCHES = [1.0] + [1 + 0.002 * 1.5**power for power in range(30)]
# The margin that a success needs, as a share of the largest logit. Another batch size or machine
# moves the logits by about a hundredth of this.
_SAFETY_MARGIN = 1e-4


def survives(pairs: Pairs, images: Tensor) -> Tensor:
    """Whether the attack on each image succeeds, both as it is and once saved."""
    saved = in_eight_bits(images)
    success = torch.ones_like(pairs.targets, dtype=torch.bool)
    for version in [images] if torch.equal(saved, images) else [images, saved]:
        with torch.no_grad(), in_true_float32(images.device):
            logits = pairs.victim.logits(version)
        largest = logits.nan_to_num(0.0, 0.0, 0.0).abs().amax(1)
        success &= pairs.victim.margins_of(logits, pairs.targets) < -_SAFETY_MARGIN * largest
    return success


def round_attack(pairs: Pairs, perturbation: Tensor) -> tuple[Tensor, Tensor]:
    """Scale each perturbation up until it succeeds in 8 bits. Returns the images and successes.

    An image that failed stays as it was given.
    """
    adversarial = pairs.images.clone()
    success = torch.zeros_like(pairs.targets, dtype=torch.bool)
    rows = perturbation.any(1).nonzero()[:, 0]
    for stretch in _STRETCHES:
        if not len(rows):
            break
        trial = pairs[rows].on_grid(stretch * perturbation[rows])
        succeeded = survives(pairs[rows], trial)
        adversarial[rows[succeeded]], success[rows[succeeded]] = trial[succeeded], True
        rows = rows[~succeeded]
    return adversarial, success
