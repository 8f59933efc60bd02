"""The paper's network as a policy that runs in a kernel, and needs no torch."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from lef._arrays import DeviceArray, Floats, is_cupy
from lef._fixing import Window
from lef._policies.architecture import NODE_WIDTH, Architecture, positional_encoding
from lef.kernels.cpu.networks import attention as cpu
from lef.kernels.layout import Encoder

_NORM_EPSILON = 1e-5  # torch's


@dataclass(frozen=True, eq=False)
class AttentionPolicy:
    """A window whose second half stays within `settled` of 0 or 1 skips the network."""

    encoder: Encoder
    architecture: Architecture
    threshold: float
    settled: float
    tally: Counter[str] = field(default_factory=Counter)  # of windows, "seen" and "scored"
    reads_cupy: ClassVar[bool] = True

    def __call__(self, window: Window) -> DeviceArray:
        xp: Any = np
        kernels: Any = cpu
        if is_cupy(window.iterates):
            import cupy

            from lef.kernels.cuda import attention as cuda

            xp, kernels = cupy, cuda
        iterates = xp.ascontiguousarray(window.iterates, np.float32)
        # δ = 1 means that nothing is certain enough, and a margin of none that nothing skips.
        margin = self.settled if self.settled and self.threshold < 1 else -np.inf
        probability = kernels.settled(iterates[len(iterates) // 2 :], margin)
        chosen = xp.flatnonzero(probability == 0.5)
        rows = self.architecture.node_rows(len(iterates))
        probability[chosen] = kernels.score(iterates, rows, chosen, self.encoder)
        self.tally.update(seen=probability.size, scored=chosen.size)
        return probability


def folded(state: Mapping[str, np.ndarray], shape: Architecture, attention: bool) -> Encoder:
    """From the state of a `PolicyNetwork`.

    The kernel carries what enters a batch norm. So a norm's scale and shift go into the layer that
    reads it, and into the skip connection that passes that layer by.
    """
    width, inner = shape.width, shape.feed_forward

    def get(name: str, *sizes: int) -> Floats:
        if state[name].shape != sizes or not np.isfinite(state[name]).all():
            raise ValueError(f"{name} is not finite, or has the wrong shape")
        return state[name].astype(np.float64)

    def linear(name: str, inputs: int, outputs: int) -> Floats:
        return np.vstack([get(f"{name}weight", outputs, inputs).T, get(f"{name}bias", outputs)])

    def norm(name: str) -> tuple[Floats, Floats]:
        spread = np.sqrt(get(f"{name}.running_var", width) + _NORM_EPSILON)
        scale = get(f"{name}.weight", width) / spread
        return scale, get(f"{name}.bias", width) - scale * get(f"{name}.running_mean", width)

    def after(scale: Floats, shift: Floats, layer: Floats) -> Floats:
        return np.vstack([scale[:, None] * layer[:-1], layer[-1] + shift @ layer[:-1]])

    whole = linear("embedding.", 2 * NODE_WIDTH, width)
    rescaling = np.full(NODE_WIDTH, 4.0), np.full(NODE_WIDTH, -2.0)
    embedding = [
        after(*rescaling, np.vstack([whole[:NODE_WIDTH], whole[-1] + place @ whole[NODE_WIDTH:-1]]))
        for place in positional_encoding(shape.nodes)
    ]
    layers = shape.layers if attention else 0
    sizes = (width + 1, 3 * width), (width + 1, width), (width + 1, inner), (inner + 1, width)
    projection, mixing, expansion, contraction, skips = (
        np.empty((layers, *size)) for size in (*sizes, (2, width))
    )
    scale, shift = np.ones(width), np.zeros(width)
    for k in range(layers):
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

    first, *rest = (linear(f"head.{2 * k}.", *size) for k, size in enumerate(shape.head_layers))
    first = after(np.tile(scale, shape.nodes), np.tile(shift, shape.nodes), first)
    # torch lays the nodes end to end, and the kernel the channels.
    first[:-1] = first[np.arange(shape.nodes * width).reshape(shape.nodes, width).T.ravel()]
    rest[-1] = np.pad(rest[-1], ((0, 0), (0, 3)))
    arrays = embedding, projection, mixing, expansion, contraction, skips, first, *rest
    return Encoder(shape.heads, *(np.array(array, np.float32, order="C") for array in arrays))
