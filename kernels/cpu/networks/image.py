"""The convolutional stem of an image. `lef._policies.stem` is the same in PyTorch.

A block is a square of pixels, and a cell is a square of blocks. Blocks are stored in one plane per
channel, with a margin of zeros that pads the convolutions.
"""

from collections.abc import Callable

import numpy as np

from lef.kernels.cpu import team
from lef.kernels.cpu.admm.stencil import weight
from lef.kernels.cpu.jit import FAST, fast_part, kernel
from lef.kernels.cpu.networks import lanes, links
from lef.kernels.cpu.networks.lanes import LANES, load, store
from lef.kernels.cpu.networks.layers import LINEAR, RELU, TOGETHER, weigh
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.layout import (
    BLOCK,
    BLOCK_FEATURES,
    CONFIDENT_LOGIT,
    CONTEXT,
    DILATIONS,
    PIXEL_FEATURES,
    STEM_CHANNELS,
    Pixels,
    Stem,
)

_MARGIN = max(map(max, DILATIONS))  # blocks
_TWO = np.float32(2)


def probabilities(
    pixels: Pixels, stem: Stem, attend: Callable[[np.ndarray, int, int], None]
) -> np.ndarray:
    """`attend(state, height, width)` lets a grid of cells attend to each other, in place."""
    width, height = pixels.width, pixels.unary.size // pixels.width
    rows, columns = -(-height // BLOCK), -(-width // BLOCK)
    stride = max(columns + _MARGIN, LANES)  # a row's right margin is the next one's left
    planes = [*np.zeros((2, STEM_CHANNELS, rows + 2 * _MARGIN + 2, stride), np.float32)]
    plane, origin = planes[0][0].size, (_MARGIN + 1) * stride

    def convolve(layers: tuple[np.ndarray, ...], reaches: tuple[int, ...]) -> None:
        for weights, reach in zip(layers, reaches, strict=True):
            inputs = len(weights) // 9
            taps = reach * (stride * np.arange(-1, 2)[:, None] + np.arange(-1, 2)).ravel()
            starts = (origin + plane * np.arange(inputs)[:, None] + taps).ravel()
            layer = planes[0], starts, weights, inputs == STEM_CHANNELS, columns, planes[1]
            team.run_split(_convolve, rows, stride * weights.size / 20, *layer)
            planes.reverse()

    team.run_split(_pool, rows, 8 * width, pixels, planes[0])
    convolve(stem.before, DILATIONS[0])
    _through_cells(planes[0], rows, columns, stem, attend)
    convolve(stem.after, DILATIONS[1])
    blocks, context = planes
    starts = origin + plane * np.arange(STEM_CHANNELS)
    weigh(0, rows * stride, blocks, starts, stem.context, LINEAR, context, origin, plane)
    out = np.empty(pixels.unary.size, np.float32)
    team.run_split(_score, height, 2 * width, pixels, context, stem.hidden, stem.output, out)
    return out


def _through_cells(
    blocks: np.ndarray, rows: int, columns: int, stem: Stem, attend: Callable
) -> None:
    shape = -(-rows // BLOCK), -(-columns // BLOCK)
    means, count = np.zeros((*shape, STEM_CHANNELS), np.float32), shape[0] * shape[1]
    _pool_blocks(blocks, rows, columns, means)
    state, messages = links.new_state(count, stem.to_cells.shape[1]), links.new_state(count, LANES)
    state[:] = messages[:] = 0
    links.add_features(state, means.reshape(count, -1), stem.to_cells)
    attend(state, *shape)
    links.add_features(messages, state, stem.from_cells)
    _spread_cells(messages[:count].reshape(*shape, LANES), rows, columns, blocks)


@kernel(FAST)
def _pool_blocks(blocks: np.ndarray, rows: int, columns: int, means: np.ndarray) -> None:
    for channel in range(STEM_CHANNELS):
        for row in range(rows):
            line, out = blocks[channel, _MARGIN + 1 + row], means[row // BLOCK]
            for cell in range(len(out)):
                total = np.float32(0)
                for k in range(BLOCK):
                    total += line[np.uint64(min(BLOCK * cell + k, columns))]  # the margin is zero
                out[cell, channel] += total * np.float32(1 / BLOCK**2)


@kernel(FAST)
def _spread_cells(messages: np.ndarray, rows: int, columns: int, blocks: np.ndarray) -> None:
    for channel in range(STEM_CHANNELS):
        for row in range(rows):
            line, cells = blocks[channel, _MARGIN + 1 + row], messages[row // BLOCK]
            for column in range(columns):
                line[column] += cells[np.uint64(column) // np.uint64(BLOCK), channel]


@kernel(FAST)
def _features(pixels: Pixels, start: int, count: int, kinds: int, out: np.ndarray) -> None:
    """Write the first `kinds` features (BLOCK_FEATURES or PIXEL_FEATURES) of `count` pixels."""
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
    if kinds > BLOCK_FEATURES:
        _rescale(pixels.held[at], np.float32(1), np.float32(0), out[4])
        _rescale(pixels.earlier[at], _TWO, -np.float32(1), out[5])


@fast_part
def _rescale(values: np.ndarray, scale: np.float32, shift: np.float32, out: np.ndarray) -> None:
    prefer_wide()
    for i in range(values.size):
        out[i] = scale * values[i] + shift


def _pool(first: int, last: int, pixels: Pixels, planes: np.ndarray) -> None:
    """Scratch arrays are made here, since a kernel that allocates takes far longer to compile."""
    line = np.zeros((BLOCK_FEATURES, BLOCK * -(-pixels.width // BLOCK)), np.float32)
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
            _features(pixels, y * width, width, BLOCK_FEATURES, line)
            for i in range(total.size):
                total[i] += flat[i]
        for channel in range(BLOCK_FEATURES):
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
    sizes = len(hidden) - 1, hidden.shape[1], TOGETHER
    tiles = tuple(np.zeros((size, LANES), np.float32) for size in sizes)
    between = np.zeros((CONTEXT, pixels.width // BLOCK + LANES), np.float32)
    line = np.zeros(pixels.width + 2 * LANES, np.float32)
    starts = LANES * np.arange(max(sizes))
    scratch = between, line, np.zeros(line.size, np.uint8), tiles, starts
    _score_rows(first, last, pixels, planes, hidden, output, out, *scratch)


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
    line: np.ndarray,
    is_doubtful: np.ndarray,
    tiles: tuple[np.ndarray, np.ndarray, np.ndarray],
    starts: np.ndarray,
) -> None:
    prefer_wide()
    read, middle, change = tiles
    width, plain = pixels.width, np.float32(CONFIDENT_LOGIT)
    rows, columns = -(-(out.size // width) // BLOCK), -(-width // BLOCK)
    for y in range(first, last):
        level = min(max((y + 0.5) / BLOCK - 0.5, 0.0), rows - 1.0)
        above, share = _MARGIN + 1 + int(level), np.float32(level - int(level))
        for channel in range(CONTEXT):
            blended = between[channel, : columns + 2]
            _blend(planes[channel, above], planes[channel, above + 1], share, blended)
        _upsample(between[0], columns, line)
        newest = pixels.newest[y * width :]
        for x in range(width):
            is_doubtful[x] = (line[x] if newest[x] > np.float32(0.5) else -line[x]) < plain
        for x in range(0, width, LANES):
            logits, doubts = line[x : x + LANES], is_doubtful[x : x + LANES]
            any_doubt = np.uint8(0)
            for lane in range(LANES):
                any_doubt |= doubts[lane]
            if any_doubt:
                _features(pixels, y * width + x, min(LANES, width - x), PIXEL_FEATURES, read)
                for channel in range(CONTEXT):
                    _upsample(
                        between[channel, x // BLOCK :],
                        LANES // BLOCK,
                        read[PIXEL_FEATURES + channel],
                    )
                weigh(0, LANES, read, starts[: len(read)], hidden, RELU, middle, 0, LANES)
                weigh(0, LANES, middle, starts[: len(middle)], output, LINEAR, change, 0, LANES)
                for lane in range(LANES):
                    logits[lane] += change[0, lane] if doubts[lane] else np.float32(0)
            store(line, x, lanes.sigmoid(load(line, x)))
        _rescale(line[:width], np.float32(1), np.float32(0), out[y * width :])


@fast_part
def _blend(above: np.ndarray, below: np.ndarray, share: np.float32, out: np.ndarray) -> None:
    """Interpolate between two rows of blocks, and pad the result by repeating its ends."""
    inner = out[1:-1]
    for i in range(inner.size):
        inner[i] = above[i] + share * (below[i] - above[i])
    out[0], out[-1] = inner[0], inner[-1]


@fast_part
def _upsample(line: np.ndarray, blocks: int, out: np.ndarray) -> None:
    """Upsample a padded row of blocks to four pixels each, by linear interpolation."""
    prefer_wide()
    near, far = np.float32(1 / 8), np.float32(3 / 8)
    for i in range(blocks):
        here = line[i + 1]
        left, right = line[i] - here, line[i + 2] - here
        out[4 * i], out[4 * i + 1] = here + far * left, here + near * left
        out[4 * i + 2], out[4 * i + 3] = here + near * right, here + far * right
