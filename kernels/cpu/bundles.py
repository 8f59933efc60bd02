"""Drawing bundles of items for generated auctions."""

import numpy as np

from lef.kernels.cpu.jit import FAST, kernel


@kernel(FAST, allocates=True)
def grow_bundles(
    seeds: np.ndarray, interest: np.ndarray, compatibility: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    """A bundle from each seed item, drawn by interest times compatibility with the bundle.

    `draws` is (seeds, bundle size), uniform in [0, 1).
    """
    bundles = np.empty(draws.shape, np.int64)
    for bundle in range(seeds.size):
        wanted, affinity = interest.copy(), np.zeros(interest.size)
        item = bundles[bundle, 0] = seeds[bundle]
        for place in range(1, draws.shape[1]):
            wanted[item], row, total = 0.0, compatibility[item], 0.0
            for i in range(wanted.size):
                affinity[i] += row[i]
                total += wanted[i] * affinity[i]
            left = draws[bundle, place] * total
            for i in range(wanted.size):
                left -= wanted[i] * affinity[i]
                if wanted[i] > 0:
                    item = i
                    if left < 0:
                        break
            bundles[bundle, place] = item
    return bundles
