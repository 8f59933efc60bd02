"""The fewest changes that work, however large each is. It uses neither ADMM nor a policy."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from lef._attack.pairs import Pairs
from lef._attack.rounding import survives

_FIRST_STEP, _LAST_STEP, _MOMENTUM = 0.3, 0.05, 0.6  # of the proposals
_MEMORY = 25  # steps over which a unit's worth is averaged
_SOFTNESS = 0.3


def fewest_changes(pairs: Pairs, steps: int, k: int | None = None) -> tuple[Tensor, Tensor]:
    """Each image with the fewest changed units that succeeded, and whether any did.

    Every value keeps a proposal, which follows the gradient's sign, and the units whose proposals
    have lately been worth most are tried. After a success, only fewer are. With `k`, exactly that
    many are tried, and the first success stands.
    """
    best, rows = pairs.images.clone(), torch.arange(len(pairs), device=pairs.images.device)
    least = torch.full_like(best[:, 0], torch.inf)
    proposals, worth = torch.zeros_like(best), pairs.per_unit(torch.zeros_like(best))
    clean, gradient = pairs.gradients(proposals, _SOFTNESS)
    counts = _linear_counts(pairs, clean, gradient) if k is None else torch.full_like(least, k)
    velocity = -normalize(gradient, eps=1e-30)
    for step in range(steps):
        some, downhill = pairs[rows], -normalize(gradient, eps=1e-30)
        velocity[rows] = downhill.lerp(velocity[rows], _MOMENTUM)
        stride = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (step / steps)
        proposals[rows] = some.clipped(proposals[rows] + stride * velocity[rows].sign())
        gains = pairs.per_unit(downhill * proposals[rows])
        worth[rows] = worth[rows].lerp(gains, 1 / min(step + 1, _MEMORY))
        trial = some.on_grid(proposals[rows] * pairs.per_value(_top(worth[rows], counts[rows])))
        margins, gradient = some.gradients(trial - some.images, _SOFTNESS * (1 - step / steps))

        won = margins < 0
        if won.any():
            won[won.clone()] = survives(some[won], trial[won])
        changed = pairs.per_unit((trial != some.images).float()).count_nonzero(1)
        best[rows[won]], least[rows[won]] = trial[won], changed[won].to(least)
        if k is None:
            short = (margins / clean[rows].abs()).nan_to_num()
            up = counts[rows] * (1 + short.clamp(0.1, 1) / 10) + 0.3
            down = counts[rows] * (1 + short / 2).clamp(0.7, 1)
            counts[rows] = down.where(won, up).minimum(least[rows] - 1).clamp(1, pairs.units)
        going = least[rows] > (k or 1)
        rows, gradient = rows[going], gradient[going]
        if not len(rows):
            break
    return best, least.isfinite()


def _linear_counts(pairs: Pairs, margins: Tensor, gradient: Tensor) -> Tensor:
    """How many units a linear victim would need."""
    gains = pairs.per_unit(-gradient * pairs.clipped(-gradient.sign()))
    totals = gains.sort(1, descending=True).values.cumsum(1)
    return ((totals < margins[:, None]).sum(1) + 1.0).clamp(max=pairs.units)


def _top(worth: Tensor, counts: Tensor) -> Tensor:
    order = worth.topk(int(counts.max())).indices
    kept = torch.arange(order.shape[1], device=order.device) < counts.long()[:, None]
    return torch.zeros_like(worth).scatter(1, order, kept.to(worth))
