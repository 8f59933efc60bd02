"""The fewest changes that work, however large each is. It uses neither ADMM nor a policy."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from lef._attack.pairs import Pairs
from lef._attack.rounding import survives

_FIRST_STEP = 0.3  # step size of the proposals at the start, on the images' scale of 0 to 1
_LAST_STEP = 0.05  # the step size decays geometrically to this
_MOMENTUM = 0.6  # weight of the previous direction
_AVERAGING_STEPS = 25  # steps over which a unit's score is averaged
_SOFTNESS = 0.3  # initial `softness` of `Victim.gradients`; it falls linearly to zero


def fewest_changes(pairs: Pairs, steps: int, k: int | None = None) -> tuple[Tensor, Tensor]:
    """Each image with the fewest changed units that succeeded, and whether any did.

    A unit is a value or a pixel. Every value has a proposed change, updated by signed gradient
    steps. A unit's score is a moving average of how much its proposal lowers the linearised margin.
    Each step applies the top-scoring units, and always fewer than in the best success so far. With
    `k`, exactly that many are applied, and the first success is returned.
    """
    best, rows = pairs.images.clone(), torch.arange(len(pairs), device=pairs.images.device)
    least = torch.full_like(best[:, 0], torch.inf)
    proposals, scores = torch.zeros_like(best), pairs.per_unit(torch.zeros_like(best))
    clean, gradient = pairs.gradients(proposals, _SOFTNESS)
    counts = _linear_counts(pairs, clean, gradient) if k is None else torch.full_like(least, k)
    velocity = -normalize(gradient, eps=1e-30)
    for step in range(steps):
        some, downhill = pairs[rows], -normalize(gradient, eps=1e-30)
        velocity[rows] = downhill.lerp(velocity[rows], _MOMENTUM)
        stride = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (step / steps)
        proposals[rows] = some.clipped(proposals[rows] + stride * velocity[rows].sign())
        gains = pairs.per_unit(downhill * proposals[rows])
        scores[rows] = scores[rows].lerp(gains, 1 / min(step + 1, _AVERAGING_STEPS))
        trial = some.on_grid(proposals[rows] * pairs.per_value(_top(scores[rows], counts[rows])))
        margins, gradient = some.gradients(trial - some.images, _SOFTNESS * (1 - step / steps))

        succeeded = margins < 0
        if succeeded.any():
            succeeded[succeeded.clone()] = survives(some[succeeded], trial[succeeded])
        changed = pairs.per_unit((trial != some.images).float()).count_nonzero(1)
        best[rows[succeeded]], least[rows[succeeded]] = (
            trial[succeeded],
            changed[succeeded].to(least),
        )
        if k is None:
            shortfall = (margins / clean[rows].abs()).nan_to_num()
            up = counts[rows] * (1 + shortfall.clamp(0.1, 1) / 10) + 0.3
            down = counts[rows] * (1 + shortfall / 2).clamp(0.7, 1)
            counts[rows] = down.where(succeeded, up).minimum(least[rows] - 1).clamp(1, pairs.units)
        active = least[rows] > (k or 1)
        rows, gradient = rows[active], gradient[active]
        if not len(rows):
            break
    return best, least.isfinite()


def _linear_counts(pairs: Pairs, margins: Tensor, gradient: Tensor) -> Tensor:
    """How many units a linear victim would need."""
    gains = pairs.per_unit(-gradient * pairs.clipped(-gradient.sign()))
    totals = gains.sort(1, descending=True).values.cumsum(1)
    return ((totals < margins[:, None]).sum(1) + 1.0).clamp(max=pairs.units)


def _top(scores: Tensor, counts: Tensor) -> Tensor:
    order = scores.topk(int(counts.max())).indices
    kept = torch.arange(order.shape[1], device=order.device) < counts.long()[:, None]
    return torch.zeros_like(scores).scatter(1, order, kept.to(scores))
