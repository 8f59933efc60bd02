"""The compact policy: one hidden layer over a few rows of the window, read in place."""

import numpy as np

from lef.kernels.cpu.jit import FAST, kernel
from lef.kernels.cpu.team import run_split
from lef.kernels.cpu.vectors import prefer_wide

SAMPLES = 10  # iterates that the network reads, spread over the window
SIGNALS = 2
_TILE = 336  # columns whose features stay in the first-level cache

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


def probabilities(
    iterates: np.ndarray, rows: np.ndarray, signals: np.ndarray, weights: np.ndarray, bias: float
) -> np.ndarray:
    """Score every column. `signals` may have no rows, and then counts as zero.

    `weights` has a row per hidden unit: its input weights, its bias, then its output weight.
    """
    out = np.empty(iterates.shape[1], np.float32)
    run_split(_score, out.size, 8, iterates, rows, signals, weights, np.float32(bias), out)
    return out


@kernel(FAST, allocates=True)
def _score(
    start: int,
    stop: int,
    iterates: np.ndarray,
    rows: np.ndarray,
    signals: np.ndarray,
    weights: np.ndarray,
    bias: np.float32,
    out: np.ndarray,
) -> None:
    features = np.zeros((SAMPLES + SIGNALS, _TILE), np.float32)
    logits = np.empty(_TILE, np.float32)
    for first in range(start, stop, _TILE):
        width = min(_TILE, stop - first)
        for k in range(SAMPLES):
            source, target = iterates[rows[k], first:], features[k]
            for i in range(width):
                target[i] = source[i] - _HALF
        for k in range(len(signals)):
            source, target = signals[k, first:], features[SAMPLES + k]
            for i in range(width):
                target[i] = source[i]
        logits[:] = bias
        for unit in weights:
            _add_unit(features.reshape(-1), unit, logits, width)
        sigmoid(logits, out[first : first + width])


@kernel(FAST, allocates=True)
def _add_unit(f: np.ndarray, unit: np.ndarray, logits: np.ndarray, width: int) -> None:
    # Written out, so that the weights sit in registers and the loop over columns vectorises.
    w0, w1, w2, w3, w4, w5, w6, w7, w8, w9, w10, w11, bias, outgoing = unit
    t = _TILE
    prefer_wide()
    for i in range(width):
        early = w0 * f[i] + w1 * f[t + i] + w2 * f[2 * t + i] + w3 * f[3 * t + i]
        middle = w4 * f[4 * t + i] + w5 * f[5 * t + i] + w6 * f[6 * t + i] + w7 * f[7 * t + i]
        late = w8 * f[8 * t + i] + w9 * f[9 * t + i] + w10 * f[10 * t + i] + w11 * f[11 * t + i]
        total = early + middle + late + bias
        logits[i] += outgoing * (total if total > _ZERO else _ZERO)


@kernel(FAST)
def sigmoid(logits: np.ndarray, out: np.ndarray) -> None:
    # exp(-t) as a short series in t/64, squared six times: libm's exp does not vectorise.
    prefer_wide()
    limit, scale, third = np.float32(16), np.float32(-1 / 64), np.float32(1 / 3)
    for i in range(out.size):
        t = logits[i]
        t = scale * (limit if t > limit else -limit if t < -limit else t)
        e = _ONE + t * (_ONE + _HALF * t * (_ONE + third * t * (_ONE + _HALF * _HALF * t)))
        for _ in range(6):
            e *= e
        out[i] = _ONE / (_ONE + e)
