"""The mask update of the SAPF attack (Fan et al., 2020), for a batch of images.

It is ℓp-box ADMM with a group penalty on superpixels, and a constraint on the number of ones.
"""

import numpy as np

from lef.kernels.cpu.jit import FAST, kernel

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_TINY = np.float32(1e-30)


@kernel(FAST, allocates=True)
def iterate(
    rows: np.ndarray,
    settings: np.ndarray,
    slope: np.ndarray,
    groups: np.ndarray,
    free: np.ndarray,
    mask: np.ndarray,
    duals: np.ndarray,
    count_duals: np.ndarray,
    group_count: int,
    k: int,
    history: np.ndarray,
) -> None:
    """Run an iteration for each row of `settings` on the images in `rows`, in place.

    rows         int64 (active,)
    settings     float32 (iterations, 6): the step, ρ of box, sphere, groups and count, then λ₂
    slope        float32 (images, n): the smooth objective's gradient, held for the whole call
    groups       int32 (images, n), each below `group_count`
    free         bool (images, n); a fixed value counts in its group and towards `k`
    mask         float32 (images, n): η
    duals        float32 (images, 3, n): of box, sphere and groups; zero where fixed
    count_duals  float32 (images,)
    history      float32 (iterations, images, n): receives η after each iteration
    """
    shrink = np.empty(group_count, np.float32)
    for row in rows:
        eta, z = mask[row], duals[row]
        excess = _excess(eta, k)
        for t in range(len(settings)):
            setting = settings[t]
            _group_shrinkage(eta, z[2], groups[row], setting[3], setting[5], shrink)
            stretch = _sphere_stretch(eta, z[1], free[row], setting[2])
            shared = count_duals[row] + setting[4] * excess
            _step(eta, z, slope[row], groups[row], free[row], setting, shrink, stretch, shared)
            excess = _excess(eta, k)
            count_duals[row] += setting[4] * excess
            record = history[t, row]
            for i in range(eta.size):
                record[i] = eta[i]


@kernel(FAST, allocates=True)
def _excess(eta: np.ndarray, k: int) -> np.float32:
    total = 0.0
    for i in range(eta.size):
        total += eta[i]
    return np.float32(total - k)


@kernel(FAST, allocates=True)
def _group_shrinkage(
    eta: np.ndarray,
    dual: np.ndarray,
    groups: np.ndarray,
    rho: np.float32,
    weight: np.float32,
    shrink: np.ndarray,
) -> None:
    """The factor by which the soft threshold scales each group, from one pass over the values."""
    shrink[:] = _TINY
    for i in range(eta.size):
        shifted = eta[i] + dual[i] / rho
        shrink[np.uint32(groups[i])] += shifted * shifted
    for group in range(shrink.size):
        shrink[group] = max(_ZERO, _ONE - weight / (rho * np.sqrt(shrink[group])))


@kernel(FAST, allocates=True)
def _sphere_stretch(
    eta: np.ndarray, dual: np.ndarray, free: np.ndarray, rho: np.float32
) -> np.float32:
    """The factor that takes the free values' offsets from ½ onto the sphere."""
    squares, count = _TINY, _ZERO
    for i in range(eta.size):
        offset = eta[i] + dual[i] / rho - _HALF
        squares += offset * offset if free[i] else _ZERO
        count += _ONE if free[i] else _ZERO
    return _HALF * np.sqrt(count / squares)


@kernel(FAST, allocates=True)
def _step(
    eta: np.ndarray,
    duals: np.ndarray,
    slope: np.ndarray,
    groups: np.ndarray,
    free: np.ndarray,
    setting: np.ndarray,
    shrink: np.ndarray,
    stretch: np.float32,
    shared: np.float32,
) -> None:
    step, rho1, rho2, rho3 = setting[0], setting[1], setting[2], setting[3]
    z1, z2, z3 = duals[0], duals[1], duals[2]
    for i in range(eta.size):
        if free[i]:
            x = eta[i]
            box = min(max(x + z1[i] / rho1, _ZERO), _ONE)
            sphere = _HALF + stretch * (x + z2[i] / rho2 - _HALF)
            grouped = shrink[np.uint32(groups[i])] * (x + z3[i] / rho3)
            penalties = rho1 * (x - box) + rho2 * (x - sphere) + rho3 * (x - grouped)
            x -= step * (slope[i] + z1[i] + z2[i] + z3[i] + shared + penalties)
            eta[i] = x
            z1[i] += rho1 * (x - box)
            z2[i] += rho2 * (x - sphere)
            z3[i] += rho3 * (x - grouped)
