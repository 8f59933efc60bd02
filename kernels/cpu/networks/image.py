"""The policy that sees a pixel's surroundings.

Blocks of 4×4 pixels pass messages by dilated convolutions. Each pixel then reads its own features
and what the blocks around it conclude. `lef._training.networks.ImageNetwork` is the twin in torch.
"""

from collections.abc import Sequence

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.admm.stencil import weight
from lef.kernels.cpu.jit import FAST, fast_part, kernel
from lef.kernels.cpu.networks.compact import sigmoid
from lef.kernels.cpu.networks.lanes import LANES
from lef.kernels.cpu.networks.layers import LINEAR, RELU, weigh
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import BLOCK, DILATIONS, OWN, POOLED, Pixels

_MARGIN = max(DILATIONS)  # of zeros around the blocks
_TILE = 272  # pixels whose features stay in the first-level cache
_TWO = np.float32(2)


def probabilities(pixels: Pixels, layers: Sequence[np.ndarray]) -> np.ndarray:
    *convolutions, summary, hidden, output = layers
    width = pixels.width
    height = pixels.unary.size // width
    rows, columns = -(-height // BLOCK), -(-width // BLOCK)
    stride = max(columns + _MARGIN, LANES)  # a row's right margin is the next one's left
    shape = rows + 2 * _MARGIN + 2, stride
    plane, origin = shape[0] * stride, (_MARGIN + 1) * stride
    old, new = np.zeros((2, len(summary) - 1, *shape), np.float32)
    team.run_split(_pool, rows, 8 * width, pixels, old)
    for number, (weights, reach) in enumerate(zip(convolutions, DILATIONS, strict=True)):
        taps = reach * (stride * np.arange(-1, 2)[:, None] + np.arange(-1, 2)).ravel()
        starts = (origin + plane * np.arange(len(weights) // 9)[:, None] + taps).ravel()
        layer = starts, weights, number > 0
        team.run_split(_convolve, rows, stride * weights.size / 20, old, *layer, columns, new)
        old, new = new, old
    starts = origin + plane * np.arange(len(old))
    weigh(0, rows * stride, old, starts, summary, LINEAR, new, origin, plane)
    out = np.empty(pixels.unary.size, np.float32)
    team.run_split(_score, height, 6 * width, pixels, new, hidden, output, out)
    return out


def features(pixels: Pixels) -> np.ndarray:
    """(OWN, pixels), for training."""
    out = np.empty((OWN, pixels.unary.size), np.float32)
    _features(pixels, 0, out.shape[1], OWN, out)
    return out


@kernel(FAST)
def _features(pixels: Pixels, start: int, count: int, kinds: int, out: np.ndarray) -> None:
    """The first `kinds`, which is POOLED or OWN, of `count` pixels."""
    prefer_wide()
    at = slice(start, start + count)
    _rescale(pixels.newest[at], _TWO, -np.float32(1), out[0])
    _rescale(pixels.wanted[at], np.float32(1), np.float32(0), out[1])
    unary, links, cost, degree = pixels.unary[at], pixels.links[at], out[2], out[3]
    for i in range(count):
        cost[i] = unary[i] / (abs(unary[i]) + np.float32(4))
    for i in range(count):
        total = np.int32(0)
        for direction in range(8):
            total = np.int32(total + weight(links[i], direction))
        degree[i] = np.float32(total) * np.float32(1 / 12) - np.float32(1.5)
    if kinds > POOLED:
        _rescale(pixels.held[at], np.float32(1), np.float32(0), out[4])
        _rescale(pixels.earlier[at], _TWO, -np.float32(1), out[5])


@fast_part
def _rescale(values: np.ndarray, scale: np.float32, shift: np.float32, out: np.ndarray) -> None:
    prefer_wide()
    for i in range(values.size):
        out[i] = scale * values[i] + shift


def _pool(first: int, last: int, pixels: Pixels, planes: np.ndarray) -> None:
    """Scratch arrays are made here, since a kernel that allocates takes far longer to compile."""
    line = np.zeros((POOLED, BLOCK * -(-pixels.width // BLOCK)), np.float32)
    _pool_rows(first, last, pixels, planes, line, line.ravel(), np.empty(line.size, np.float32))


@kernel(FAST)
def _pool_rows(
    first: int,
    last: int,
    pixels: Pixels,
    planes: np.ndarray,
    line: np.ndarray,
    flat: np.ndarray,
    total: np.ndarray,
) -> None:
    """Each block's mean features, which are zero beyond the image. `flat` views `line`."""
    width = pixels.width
    height, columns = pixels.unary.size // width, -(-width // BLOCK)
    for row in range(first, last):
        total[:] = 0
        for y in range(BLOCK * row, min(BLOCK * (row + 1), height)):
            _features(pixels, y * width, width, POOLED, line)
            for i in range(total.size):
                total[i] += flat[i]
        for channel in range(POOLED):
            sums, out = total[channel * BLOCK * columns :], planes[channel, _MARGIN + 1 + row]
            for i in range(columns):
                across = sums[4 * i] + sums[4 * i + 1] + sums[4 * i + 2] + sums[4 * i + 3]
                out[i] = across * np.float32(1 / BLOCK**2)


@kernel(FAST)
def _convolve(
    first: int,
    last: int,
    old: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    residual: bool,
    columns: int,
    new: np.ndarray,
) -> None:
    channels, rows, stride = new.shape
    origin, span = (_MARGIN + 1) * stride, max(columns, LANES)
    for row in range(first, last):
        at = row * stride
        weigh(at, at + span, old, starts, weights, RELU, new, origin, rows * stride)
        for channel in range(channels):
            out, before = new[channel, _MARGIN + 1 + row], old[channel, _MARGIN + 1 + row]
            for i in range(columns if residual else 0):
                out[i] += before[i]
            out[columns:] = 0


def _score(
    first: int,
    last: int,
    pixels: Pixels,
    planes: np.ndarray,
    hidden: np.ndarray,
    output: np.ndarray,
    out: np.ndarray,
) -> None:
    sizes = len(hidden) - 1, hidden.shape[1], output.shape[1]
    tiles = tuple(np.zeros((size, _TILE), np.float32) for size in sizes)
    between = np.empty((sizes[0] - OWN, -(-pixels.width // BLOCK) + 2), np.float32)
    starts = tuple(_TILE * np.arange(size) for size in sizes[:2])
    _score_rows(first, last, pixels, planes, hidden, output, out, between, tiles, starts)


@kernel(FAST)
def _score_rows(
    first: int,
    last: int,
    pixels: Pixels,
    planes: np.ndarray,
    hidden: np.ndarray,
    output: np.ndarray,
    out: np.ndarray,
    between: np.ndarray,
    tiles: tuple[np.ndarray, np.ndarray, np.ndarray],
    starts: tuple[np.ndarray, np.ndarray],
) -> None:
    read, middle, logits = tiles
    width, inputs = pixels.width, len(read)
    rows = -(-(out.size // width) // BLOCK)
    for y in range(first, last):
        level = min(max((y + 0.5) / BLOCK - 0.5, 0.0), rows - 1.0)
        above, share = _MARGIN + 1 + int(level), np.float32(level - int(level))
        for channel in range(inputs - OWN):
            _blend(planes[channel, above], planes[channel, above + 1], share, between[channel])
        for x in range(0, width, 256):
            count, start = min(256, width - x), y * width + x
            _features(pixels, start, count, OWN, read)
            for channel in range(inputs - OWN):
                _stretch(between[channel, x // BLOCK :], -(-count // BLOCK), read[OWN + channel])
            span = max(count, LANES)
            weigh(0, span, read, starts[0], hidden, RELU, middle, 0, _TILE)
            weigh(0, span, middle, starts[1], output, LINEAR, logits, 0, _TILE)
            sigmoid(logits[0], out[start : start + count])


@fast_part
def _blend(above: np.ndarray, below: np.ndarray, share: np.float32, out: np.ndarray) -> None:
    """A line between two rows of blocks, with its ends repeated."""
    inner = out[1:-1]
    for i in range(inner.size):
        inner[i] = above[i] + share * (below[i] - above[i])
    out[0], out[-1] = inner[0], inner[-1]


@fast_part
def _stretch(line: np.ndarray, blocks: int, out: np.ndarray) -> None:
    """Four pixels for each block, linearly between it and the blocks beside it."""
    prefer_wide()
    near, far = np.float32(1 / 8), np.float32(3 / 8)
    for i in range(blocks):
        here = line[i + 1]
        left, right = line[i] - here, line[i + 2] - here
        out[4 * i], out[4 * i + 1] = here + far * left, here + near * left
        out[4 * i + 2], out[4 * i + 3] = here + near * right, here + far * right
