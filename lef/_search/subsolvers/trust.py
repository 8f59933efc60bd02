"""How a model is scaled for HiGHS, and when its bounds and proofs count.

HiGHS's tolerances are absolute, about 10⁻⁷ to 10⁻⁶. Its solutions are always checked, but a claim
that nothing better exists cannot be. So that counts only where no number hides in those tolerances.
"""

import math

import numpy as np

from lef._arrays import Floats, row_sizes
from lef._model.model import Model
from lef._problem import TOLERANCE
from lef._search.subsolvers import Outcome

_ENTRIES = 1.0, 1e4  # the range that a row's largest entry is scaled into, if it is extreme
_USUAL_ENTRIES = 1e-3, 1e6  # within which the row stays in the user's units
_WIDEST_ROW = 1e6  # its largest entry over its smallest
_FARTHEST = 1e9  # a side over its row's smallest entry
_FINEST = 1e-5  # the least nonzero side of a row with a continuous variable, over its largest entry
_NARROWEST = 1e-5  # range of a continuous variable that HiGHS surely keeps free
_HARMLESS_SHIFT = 1e-9  # of a row, in the units that HiGHS gets
_COSTS = 1e-2, 1e7  # the range that costs are scaled into
_EXACT_RAY = 1e-13  # the share of a sum's terms by which a ray may miss a row
_LEAST_DESCENT = 1e-9  # the same, by which its cost must fall


def row_factors(model: Model) -> Floats:
    """Powers of two, from the model's rows to those that HiGHS gets."""
    largest = _extremes(model)[1] / model.scale
    is_usual = (largest == 0) | (largest == largest.clip(*_USUAL_ENTRIES))
    wanted = largest.clip(*_ENTRIES) / np.where(is_usual, 1, largest)
    return np.where(is_usual, 1, np.exp2(np.log2(wanted).round())) / model.scale


def cost_factor(model: Model) -> float:
    """A power of two. Where the costs fit no range, the large ones count."""
    sizes = abs(model.cost[model.cost != 0])
    if not sizes.size:
        return 1.0
    factor = min(max(1, 1 / sizes.max(), _COSTS[0] / sizes.min()), _COSTS[1] / sizes.max())
    return 2.0 ** round(math.log2(factor))


def wide_rows(model: Model) -> np.ndarray:
    """Which rows HiGHS cannot be trusted on."""
    smallest, largest = _extremes(model)
    sides = abs(np.nan_to_num([model.lower, model.upper], posinf=0, neginf=0))
    is_fine = model.has_continuous_entries & ((sides > 0) & (sides < _FINEST * largest)).any(axis=0)
    is_far = sides.max(axis=0, initial=0) > _FARTHEST * smallest
    is_wide = (largest > _WIDEST_ROW * smallest) | is_far | is_fine | _has_narrow_variable(model)
    return (largest > 0) & is_wide


def has_usual_costs(model: Model) -> bool:
    """Whole costs count to their last digit."""
    sizes = abs(model.cost[model.cost != 0])
    if not sizes.size:
        return True
    is_whole = not model.cost[~model.integer].any() and (sizes == sizes.round()).all()
    finest = min(model.margin, sizes.min()) if is_whole else sizes.min()
    return bool(sizes.max() <= _COSTS[1] / _COSTS[0] * finest)


def is_trusted_on(model: Model) -> bool:
    return has_usual_costs(model) and not wide_rows(model).any()


def slack_of(cost: float, model: Model) -> float:
    """What HiGHS's tolerances may account for."""
    return TOLERANCE * max(abs(cost), 1 / cost_factor(model))


def is_proof(outcome: Outcome, model: Model, cost: float) -> bool:
    """Whether it shows that nothing beats our best cost, which has to bear HiGHS's own out."""
    if outcome.x is None and cost == math.inf:
        return outcome.exhausted and is_trusted_on(model)
    agreed = abs(cost - outcome.bound) <= slack_of(outcome.bound, model) < math.inf
    return outcome.exhausted and agreed and is_trusted_on(model)


def is_ray(model: Model, direction: Floats) -> bool:
    """Whether the cost falls without end along it. This is checked, and so needs no trust."""
    activity, room = model.rows @ direction, _EXACT_RAY * (model.sizes @ abs(direction))
    rows = ((activity <= room) | (model.upper == np.inf)) & (
        (activity >= -room) | (model.lower == -np.inf)
    )
    is_open = np.where(direction > 0, model.high, -model.low)[direction != 0] == np.inf
    terms = model.cost * direction
    return bool(rows.all() and is_open.all() and terms.sum() < -_LEAST_DESCENT * abs(terms).sum())


def _has_narrow_variable(model: Model) -> np.ndarray:
    """HiGHS takes a variable of tiny range for fixed, which may move a row beyond its tolerance."""
    with np.errstate(invalid="ignore"):
        spans = model.high - model.low
    shifts = model.sizes @ np.where(spans < _NARROWEST, spans, 0)
    return shifts * row_factors(model) > _HARMLESS_SHIFT


def _extremes(model: Model) -> tuple[Floats, Floats]:
    """Each row's smallest and largest entry."""
    return row_sizes(model.rows, np.minimum), row_sizes(model.rows)
