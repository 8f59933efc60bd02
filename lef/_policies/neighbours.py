"""The policies that see a variable's neighbours, and choose what the search leaves alone."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lef._arrays import DeviceArray, is_cupy
from lef._fixing import Ranker, Window
from lef._policies import graph
from lef.kernels.cpu.networks import image, layers
from lef.kernels.layout import DILATIONS, OWN, POOLED, Grid, Pixels

CPU_OPS = graph.Ops(layers.dense, layers.gathered, layers.squashed, np.concatenate)
_FROM_BLOCKS, _PIXEL_UNITS = 4, 8


@dataclass(frozen=True, eq=False)
class NeighbourPolicy(Ranker):
    """A layer is float32 (inputs + 1, outputs), with its biases last."""

    layers: tuple[np.ndarray, ...]
    iterations: int
    threshold: float
    reads_cupy: ClassVar[bool] = True

    def __call__(self, window: Window) -> DeviceArray:
        state, on_gpu = window._state, is_cupy(window.iterates)
        xp: Any = np
        ops, of_pixels = CPU_OPS, image.probabilities
        if on_gpu:
            import cupy

            from lef.kernels.cuda import networks as cuda

            xp = cupy
            ops = graph.Ops(cuda.dense, cuda.gathered, cuda.squashed, xp.concatenate)
            of_pixels = cuda.probabilities
        weights = [xp.asarray(layer) for layer in self.layers]
        if isinstance(state, Grid):
            return of_pixels(pixels_of(window, state), weights)
        logits = graph.logits(ops, weights, graph.graph_of(ops, xp, window, state))
        logits = logits[: window.iterates.shape[1]]
        return 1 / (1 + xp.exp(-logits.clip(-16, 16)))


def pixels_of(window: Window, grid: Grid) -> Pixels:
    assert window.signals is not None
    earlier, newest = window.iterates[len(window.iterates) // 2 - 1], window.iterates[-1]
    return Pixels(
        grid.width, grid.links, grid.b, earlier, newest, *(window.signals[k] for k in (0, 1))
    )


def image_shapes(width: int) -> list[tuple[int, int]]:
    """Each layer's inputs and outputs: the convolutions, their summary, and the pixel's two."""
    rounds = [(9 * (width if number else POOLED), width) for number in range(len(DILATIONS))]
    return [*rounds, (width, _FROM_BLOCKS), (OWN + _FROM_BLOCKS, _PIXEL_UNITS), (_PIXEL_UNITS, 4)]


def check_layers(found: tuple[np.ndarray, ...], for_images: bool) -> None:
    """The kernels trust these shapes."""
    width, rounds = found[0].shape[1], (len(found) - 2) // graph.LAYERS_IN_A_ROUND
    wanted = image_shapes(width) if for_images else graph.shapes(width, rounds)
    if not width or width % 4 or [a.shape for a in found] != [(i + 1, o) for i, o in wanted]:
        raise ValueError("the neighbour layers have the wrong shapes")
    if not all(np.isfinite(layer).all() for layer in found):
        raise ValueError("the neighbour weights are not finite")
