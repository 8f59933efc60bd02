"""The state of a `PolicyNetwork`, laid out for the CPU's kernels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lef._arrays import Floats
from lef._policies.architecture import NODE_WIDTH, Architecture, positional_encoding
from lef._policies.features import ROW_FEATURES, VARIABLE_FEATURES
from lef.kernels import layout
from lef.kernels.cpu.networks.layers import TOGETHER, aligned
from lef.kernels.layout import MESSAGE_WIDTH, SIGNALS, STEM_CHANNELS, Encoder, Linker, Stem

State = Mapping[str, np.ndarray]

_NORM_EPSILON = 1e-5  # torch's


class Weights(NamedTuple):
    encoder: Encoder
    head: np.ndarray
    features: np.ndarray | None = None  # this and the next two are None if `depth` is 0
    linker: Linker | None = None
    stem: Stem | None = None


def kernel_weights(state: State, shape: Architecture) -> Weights:
    """Pack the weights, and check every shape, since the kernels do no bounds checks."""
    read = _Reader(state)
    head = read.linear("head.", shape.channels, 1)
    weights = Weights(_encoder(read, shape), _packed(head.ravel()))
    if not shape.depth:
        return weights
    features = _packed(read.linear("features.", VARIABLE_FEATURES, shape.channels))
    linker, stem = _linker(read, shape), _stem(read, shape.channels, head)
    return weights._replace(features=features, linker=linker, stem=stem)


@dataclass(frozen=True)
class _Reader:
    state: State

    def get(self, name: str, *sizes: int) -> Floats:
        if self.state[name].shape != sizes:
            raise ValueError(f"{name} has the wrong shape")
        return self.state[name].astype(np.float64)

    def matrix(self, name: str, inputs: int, outputs: int) -> Floats:
        return self.get(f"{name}weight", outputs, inputs).T

    def linear(self, name: str, inputs: int, outputs: int) -> Floats:
        return np.vstack([self.matrix(name, inputs, outputs), self.get(f"{name}bias", outputs)])

    def convolution(self, name: str, inputs: int, outputs: int, side: int) -> Floats:
        taps = self.get(f"{name}weight", outputs, inputs, side, side).reshape(outputs, -1)
        return np.vstack([taps.T, self.get(f"{name}bias", outputs)])


def _encoder(read: _Reader, shape: Architecture) -> Encoder:
    """Fold the batch norms into the linear layers.

    The kernel keeps activations as they are before each norm. So the norm's scale and shift go into
    the next layer, and into the skip connection around that layer.
    """
    width, inner, linear = shape.width, shape.feed_forward, read.linear

    def norm(name: str) -> tuple[Floats, Floats]:
        if not shape.batch_norm:
            return np.ones(width), np.zeros(width)
        parts = "weight", "bias", "running_mean", "running_var"
        weight, bias, mean, variance = (read.get(f"{name}.{part}", width) for part in parts)
        scale = weight / np.sqrt(variance + _NORM_EPSILON)
        return scale, bias - scale * mean

    def after(scale: Floats, shift: Floats, layer: Floats) -> Floats:
        return np.vstack([scale[:, None] * layer[:-1], layer[-1] + shift @ layer[:-1]])

    whole = linear("embedding.", 2 * NODE_WIDTH, width)
    rescaling = np.full(NODE_WIDTH, 4.0), np.full(NODE_WIDTH, -2.0)
    embedding = [
        after(*rescaling, np.vstack([whole[:NODE_WIDTH], whole[-1] + place @ whole[NODE_WIDTH:-1]]))
        for place in positional_encoding(shape.nodes)
    ]
    sizes = (width + 1, 3 * width), (width + 1, width), (width + 1, inner), (inner + 1, width)
    projection, mixing, expansion, contraction, skips = (
        np.empty((shape.layers, *size)) for size in (*sizes, (2, width))
    )
    scale, shift = np.ones(width), np.zeros(width)
    for k in range(shape.layers):
        name = f"encoder.{k}"
        projection[k] = after(scale, shift, linear(f"{name}.attention.in_proj_", width, 3 * width))
        projection[k, :, :width] /= np.sqrt(width // shape.heads)
        mixing[k], skips[k, 0] = linear(f"{name}.attention.out_proj.", width, width), scale
        mixing[k, -1] += shift
        scale, shift = norm(f"{name}.attention_norm")
        expansion[k] = after(scale, shift, linear(f"{name}.feed_forward.0.", width, inner))
        contraction[k], skips[k, 1] = linear(f"{name}.feed_forward.2.", inner, width), scale
        contraction[k, -1] += shift
        scale, shift = norm(f"{name}.feed_forward_norm")

    first, second, third = (
        linear(f"summary.{2 * k}.", *size) for k, size in enumerate(shape.summary_layers)
    )
    first = after(np.tile(scale, shape.nodes), np.tile(shift, shape.nodes), first)
    # torch flattens in node-major order, and the kernel in channel-major order.
    first[:-1] = first[np.arange(shape.nodes * width).reshape(shape.nodes, width).T.ravel()]
    signals = np.zeros((SIGNALS, shape.channels))
    if shape.signals:
        signals = read.matrix("signals.", SIGNALS, shape.channels)
    third = np.vstack([third[:-1], signals, third[-1]])
    arrays = embedding, projection, mixing, expansion, contraction, skips, first, second, third
    return Encoder(shape.heads, *(_packed(np.array(array)) for array in arrays))


def _linker(read: _Reader, shape: Architecture) -> Linker:
    channels, hidden = shape.channels, 2 * shape.channels
    to_rows, from_row, to_pairs = (
        read.linear(f"links.{name}.", channels, MESSAGE_WIDTH)
        for name in ("to_rows", "from_row", "to_pairs")
    )
    of_rows, of_pairs = (
        read.matrix(f"links.{name}.", MESSAGE_WIDTH, hidden) for name in ("of_rows", "of_pairs")
    )
    of_messages = read.matrix("links.in_row.", MESSAGE_WIDTH, channels)
    in_row = np.vstack(
        [of_messages, read.linear("links.row_features.", ROW_FEATURES - 1, channels)]
    )
    own = read.linear("links.own.", channels, hidden)
    in_variable = np.vstack([of_rows, own[:-1], of_pairs, own[-1]])
    update = read.linear("links.update.", hidden, channels)
    layers = to_rows, in_row, from_row, to_pairs, in_variable, update
    return Linker(shape.depth, *map(_packed, layers))


def _stem(read: _Reader, channels: int, head: Floats) -> Stem:
    def convolutions(name: str, first: int, count: int) -> tuple[np.ndarray, ...]:
        return tuple(
            _packed(read.convolution(f"stem.{name}.{k}.", inputs, STEM_CHANNELS, 3))
            for k, inputs in enumerate([first] + [STEM_CHANNELS] * (count - 1))
        )

    def widened(layer: Floats, outputs: int) -> np.ndarray:
        return _packed(np.pad(layer, ((0, 0), (0, outputs - layer.shape[1]))))

    from_cells = np.hstack([head, read.linear("stem.from_cells.", channels, STEM_CHANNELS - 1)])
    read_by_pixel = layout.PIXEL_FEATURES + layout.CONTEXT
    return Stem(
        convolutions("before", layout.BLOCK_FEATURES, len(layout.DILATIONS[0])),
        _packed(read.linear("stem.to_cells.", STEM_CHANNELS, channels)),
        widened(from_cells, MESSAGE_WIDTH),
        convolutions("after", STEM_CHANNELS, len(layout.DILATIONS[1])),
        _packed(read.convolution("stem.context.", STEM_CHANNELS, layout.CONTEXT, 1)),
        _packed(read.linear("stem.hidden.", read_by_pixel, layout.PIXEL_UNITS)),
        widened(read.linear("stem.output.", layout.PIXEL_UNITS, 1), TOGETHER),
    )


def _packed(values: Floats) -> np.ndarray:
    packed = aligned(*values.shape)
    packed[...] = values
    return packed
