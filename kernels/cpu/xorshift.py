"""A random stream that lives in a register, for searches that draw once per move."""

import numpy as np

from lef.kernels.cpu.jit import inlined


@inlined
def step(state: np.uint64) -> np.uint64:
    """Marsaglia's xorshift64. The state must not be zero."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ (state << np.uint64(17))


@inlined
def below(state: np.uint64, limit: int) -> np.int64:
    """An integer in [0, limit), from the state's upper half."""
    return np.int64(((state >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32))


@inlined
def uniform(state: np.uint64) -> float:
    """A number in (0, 1), from the state's lower half."""
    return (float(np.uint32(state)) + 0.5) * 2.0**-32


def seed_from(rng: np.random.Generator) -> np.uint64:
    return rng.integers(1, 2**63, dtype=np.uint64)
