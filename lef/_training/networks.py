"""The networks that see neighbours, in torch, with the examples that they learn from."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lef._arrays import Bits
from lef._fixing import Window
from lef._policies import graph
from lef._policies.neighbours import CPU_OPS, image_shapes, pixels_of
from lef.kernels.cpu.networks import image, layers
from lef.kernels.layout import BLOCK, DILATIONS, MESSAGES, OWN, POOLED, Csr

_CROP, _PIXELS_PER_CROP, _CROPS_AT_ONCE = 128, 25_000, 4
_SWAPPED = torch.tensor([-1, -1, -1, 1, -1, -1])[:, None, None]  # only the links favour no label


class Example(NamedTuple):
    inputs: Any
    label: Tensor
    size: int  # variables and matrix entries


class Network(nn.Module):
    """Its layers have the layout that the kernels read."""

    at_once = 1  # examples in a step

    def __init__(self, shapes: list[tuple[int, int]], generator: torch.Generator) -> None:
        super().__init__()
        self.layers = nn.ParameterList(
            functional.pad(torch.randn(i, o, generator=generator) / i**0.5, (0, 0, 0, 1))
            for i, o in shapes
        )

    def loss(self, examples: list[Example]) -> Tensor:
        inputs, labels, _ = zip(*examples, strict=True)
        truth = torch.stack(labels).float()
        logits = self(inputs)[..., : truth.shape[-1]]  # variables that are not binary come last
        return functional.binary_cross_entropy_with_logits(logits, truth)

    def varied(self, example: Example, rng: np.random.Generator) -> Example:
        """Another example that is just as true."""
        return example

    def exported(self) -> tuple[np.ndarray, ...]:
        return tuple(layer.detach().numpy().copy() for layer in self.layers)


class GraphNetwork(Network):
    def __init__(self, width: int, rounds: int, generator: torch.Generator) -> None:
        super().__init__(graph.shapes(width, rounds), generator)
        with torch.no_grad():
            for at in range(1, len(self.layers) - 1, graph.LAYERS_IN_A_ROUND):
                _, to_rows, _, _, hear, update = list(self.layers)[
                    at : at + graph.LAYERS_IN_A_ROUND
                ]
                to_rows[-1] = 0.3  # so that no channel starts out dead
                hear[width : width + 2 * MESSAGES] = 0  # what training never hears stays ignored
                update *= 0.3
            self.layers[-1].mul_(0.1)

    def forward(self, inputs: list[graph.Graph]) -> Tensor:
        return torch.stack([graph.logits(_TORCH_OPS, self.layers, one) for one in inputs])

    @staticmethod
    def examples(window: Window, label: Bits, rng: np.random.Generator) -> Iterator[Example]:
        """`label` has a value for each of the window's columns."""
        state = window._state
        found = graph.graph_of(CPU_OPS, np, window, state)
        found = graph.Graph(
            *(torch.from_numpy(a) if isinstance(a, np.ndarray) else a for a in found)
        )
        # Each matrix goes with its transpose, which the gradient needs.
        found = found._replace(
            W=found.W and (state.W, state.W),
            C=found.C and (state.C, state.columns),
            columns=(state.columns, state.C),
        )
        size = state.x.size + state.W.value.size + state.C.value.size
        yield Example(found, torch.from_numpy(label), size)


class ImageNetwork(Network):
    at_once = _CROPS_AT_ONCE

    def __init__(self, width: int, generator: torch.Generator) -> None:
        super().__init__(image_shapes(width), generator)

    def forward(self, inputs: list[Tensor]) -> Tensor:
        """Each is (OWN, height, width)."""
        own = torch.stack(inputs).float().contiguous(memory_format=torch.channels_last)
        *convolutions, summary, hidden, output = self.layers
        height, width = own.shape[2:]
        blocks = functional.avg_pool2d(
            own[:, :POOLED], BLOCK, ceil_mode=True, divisor_override=BLOCK**2
        )
        for number, (layer, reach) in enumerate(zip(convolutions, DILATIONS, strict=True)):
            kernel = layer[:-1].T.reshape(layer.shape[1], -1, 3, 3)
            heard = functional.conv2d(blocks, kernel, layer[-1], padding=reach, dilation=reach)
            blocks = heard.relu() + blocks if number else heard.relu()
        said = _across(blocks.permute(0, 2, 3, 1), summary).permute(0, 3, 1, 2)
        said = functional.interpolate(said, scale_factor=BLOCK, mode="bilinear")
        read = torch.cat([own, said[..., :height, :width]], dim=1).permute(0, 2, 3, 1)
        return _across(_across(read, hidden).relu(), output[:, :1])[..., 0]

    def varied(self, example: Example, rng: np.random.Generator) -> Example:
        """Mirrored, turned, or with the two labels swapped."""
        own, label, size = example
        axes = [axis for axis in (-2, -1) if rng.random() < 0.5]
        own, label = own.flip(axes), label.flip(axes)
        if rng.random() < 0.5:
            own, label = own.mT, label.mT
        if rng.random() < 0.5:
            own, label = own * _SWAPPED, 1 - label
        return Example(own, label, size)

    @staticmethod
    def examples(window: Window, label: Bits, rng: np.random.Generator) -> Iterator[Example]:
        """Crops around pixels that ADMM has wrong, since the rest of a picture teaches little."""
        shape = np.array([label.size // window._state.width, window._state.width])
        own = image.features(pixels_of(window, window._state)).reshape(OWN, *shape)
        wrong = np.flatnonzero((window.iterates[-1] > 0.5) != label)
        short = [(0, max(_CROP - side, 0)) for side in shape]
        own, truth = (
            np.pad(own, [(0, 0), *short], "edge"),
            np.pad(label.reshape(shape), short, "edge"),
        )
        for centre in rng.choice(
            wrong if wrong.size else label.size, 1 + label.size // _PIXELS_PER_CROP
        ):
            corner = np.array(divmod(centre, shape[1])) - rng.integers(_CROP, size=2)
            top, left = corner.clip(0, np.array(truth.shape) - _CROP)
            crop = np.s_[..., top : top + _CROP, left : left + _CROP]
            inputs = torch.from_numpy(own[crop].astype(np.float16))
            yield Example(inputs, torch.from_numpy(truth[crop].copy()), _CROP**2)


def _across(values: Tensor, layer: Tensor) -> Tensor:
    return functional.linear(values, layer[:-1].T, layer[-1])


class _Gather(torch.autograd.Function):
    """The kernel that solving uses. It is linear, so its gradient is itself on the transpose."""

    @staticmethod
    def forward(context: Any, matrices: tuple[Csr, Csr], said: Tensor) -> Tensor:
        context.transpose = matrices[1]
        return torch.from_numpy(layers.gathered(matrices[0], said.detach().numpy()))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor]:
        return None, torch.from_numpy(layers.gathered(context.transpose, gradient.numpy()))


def _dense(values: Tensor, layer: Tensor, relu: bool) -> Tensor:
    out = torch.addmm(layer[-1][:, None], layer[:-1].T, values)
    return out.relu() if relu else out


_TORCH_OPS = graph.Ops(_dense, _Gather.apply, functional.softsign, torch.cat)
