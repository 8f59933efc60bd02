"""The settings of ℓp-box ADMM."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Schedule:
    """ADMM's penalty and stopping rules. ρ is in the scaled units of `lef._admm.scaling`."""

    rho: float
    growth: float  # ρ's factor, once in `every` iterations
    every: int
    block: int  # β: iterations between rounds of fixing
    cap: int  # the most iterations
    tolerance: float  # on the distance of x from the box and the sphere, relative to ‖x‖
    # Stop when the objective's relative deviation over half a block is below this.
    stall: float = 0.0
    gain: float = 1.0  # the multipliers' step; falls by 5% at each growth of ρ, down to 1
    start: float = 0.5
    jitter: float = 0.0  # the start is seeded noise of this width, to break symmetry
    cg_steps: int = 0  # at most, per iteration; with none, one damped Jacobi sweep
    row_weight: float = 1.0  # the sweep's penalty on a row, times its 1-norm, over ρ
    # The most that the projection on the sphere may magnify, once the policy has fixed variables.
    # Those left are fractional, far inside the sphere, and from a factor of 2 on they oscillate.
    stretch: float = 1.7
    # These two are for safe fixing. Plain runs ignore them, so the repr, a cache key, omits them.
    unsettled: int = field(default=0, repr=False)  # initial iterations without fixing
    surroundings: int = field(default=0, repr=False)  # radius in pixels that must agree to a fixing

    def first_point(self, n: int, seed: int) -> np.ndarray:
        x = np.full(n, self.start, np.float32)
        if self.jitter:
            x += self.jitter * (np.random.default_rng(seed).random(n, np.float32) - 0.5)
        return x

    def pace(self, first: int, iterations: int) -> tuple[np.ndarray, np.ndarray]:
        """ρ for these iterations and the next one, and the multipliers' step for these."""
        growths = np.arange(first, first + iterations + 1) // self.every
        rho = self.rho * self.growth**growths
        gain = np.maximum(self.gain * 0.95 ** growths[:-1], 1.0)
        return rho.astype(np.float32), gain.astype(np.float32)
