"""The loss on validation batches, and the precision and coverage of its fixing."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from lef.datamodules.batch import Batch

_BLOCKS = 10  # blocks with separate metrics; later blocks are counted with the last


def tally(logits: Tensor, batch: Batch, loss_weight: Tensor, threshold: float) -> Tensor:
    """(blocks, 5) weighted sums, which add up over batches and ranks."""
    logits = logits.float()
    losses = binary_cross_entropy_with_logits(logits, batch.label, reduction="none")
    fixed = batch.weight * (logits.abs().sigmoid() > threshold)
    right = fixed * ((logits > 0) == batch.label.bool())
    sums = torch.stack([loss_weight * losses, loss_weight, batch.weight, fixed, right], dim=1)
    return sums.new_zeros(_BLOCKS, 5).index_add_(0, batch.block.long().clamp(max=_BLOCKS - 1), sums)


def summarise(sums: Tensor, kind: str) -> dict[str, float]:
    metrics = {f"val/loss/{kind}": float(sums[:, 0].sum() / sums[:, 1].sum())}
    for block, (*_, seen, fixed, right) in enumerate(sums.tolist()):
        if seen:
            metrics[f"coverage/{kind}/block_{block}"] = fixed / seen
        if fixed:
            metrics[f"precision/{kind}/block_{block}"] = right / fixed
    return metrics
