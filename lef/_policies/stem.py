"""The convolutional stem, which stands in for attention between single pixels of an image.

Pixels are averaged into blocks, and blocks into cells. The cells attend to each other along the
grid. Their output is upsampled to the blocks, and from the blocks to the pixels.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from lef._policies.features import cell_grid
from lef._policies.links import LinkAttention
from lef._window import Window
from lef.kernels.layout import (
    BLOCK,
    BLOCK_FEATURES,
    CONFIDENT_LOGIT,
    CONTEXT,
    DILATIONS,
    PIXEL_FEATURES,
    PIXEL_UNITS,
    STEM_CHANNELS,
    Csr,
)


class ImageStem(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        inputs = BLOCK_FEATURES, *[STEM_CHANNELS] * (len(DILATIONS[0]) - 1)
        self.before = nn.ModuleList(map(_convolution, inputs, DILATIONS[0]))
        self.to_cells = nn.Linear(STEM_CHANNELS, channels)
        self.from_cells = nn.Linear(channels, STEM_CHANNELS - 1)  # `head` adds one channel
        self.after = nn.ModuleList(
            _convolution(STEM_CHANNELS, dilation) for dilation in DILATIONS[1]
        )
        self.context = nn.Conv2d(STEM_CHANNELS, CONTEXT, 1)
        self.hidden = nn.Linear(PIXEL_FEATURES + CONTEXT, PIXEL_UNITS)
        self.output = nn.Linear(PIXEL_UNITS, 1)

    def forward(self, window: Window, links: LinkAttention, head: nn.Linear) -> Tensor:
        """The logit of each pixel."""
        own = _pixel_features(window)
        first, *others = self.before
        blocks = first(_pooled(own[:, :BLOCK_FEATURES])).relu()
        for convolution in others:
            blocks = blocks + convolution(blocks).relu()
        blocks = blocks + self._through_cells(blocks, links, head)
        for convolution in self.after:
            blocks = blocks + convolution(blocks).relu()
        context = functional.interpolate(self.context(blocks), scale_factor=BLOCK, mode="bilinear")
        context = context[..., : own.shape[2], : own.shape[3]]
        logits = context[:, 0].flatten()
        agreed = torch.where(window.iterates[-1] > 0.5, logits, -logits)
        doubtful = torch.nonzero(agreed < CONFIDENT_LOGIT).squeeze(1)
        read = torch.cat([_by_place(each).index_select(0, doubtful) for each in (own, context)], 1)
        change = self.output(self.hidden(read).relu()).squeeze(1)
        return logits.index_add(0, doubtful, change.to(logits.dtype))

    def _through_cells(self, blocks: Tensor, links: LinkAttention, head: nn.Linear) -> Tensor:
        """(images, STEM_CHANNELS, height, width) → the same."""
        cells = _pooled(blocks)
        images, _, height, width = cells.shape
        start, indices, value = cell_grid(images, height, width)
        arrays = start.astype("int32"), indices.astype("int32"), value
        grid = Csr(*(torch.as_tensor(array, device=cells.device) for array in arrays))
        state = links(self.to_cells(_by_place(cells)), grid)
        outputs = torch.cat([head(state), self.from_cells(state)], 1)
        outputs = outputs.view(images, height, width, -1).permute(0, 3, 1, 2)
        outputs = functional.interpolate(outputs, scale_factor=BLOCK)
        return outputs[..., : blocks.shape[2], : blocks.shape[3]]


def _convolution(inputs: int, dilation: int) -> nn.Conv2d:
    return nn.Conv2d(inputs, STEM_CHANNELS, 3, padding=dilation, dilation=dilation)


def _pixel_features(window: Window) -> Tensor:
    """(images, PIXEL_FEATURES, height, width), as the kernel's `_features` has them."""
    assert window.image is not None and window.signals is not None
    cost, links = window.image.cost.flatten(), window.image.links.flatten()
    earlier, newest = window.iterates[len(window.iterates) // 2 - 1], window.iterates[-1]
    held, wanted = window.signals
    degree = torch.stack([links >> 2 * direction & 3 for direction in range(8)]).sum(0)
    own = 2 * newest - 1, wanted, cost / (cost.abs() + 4), degree / 12 - 1.5, held, 2 * earlier - 1
    height, width = window.image.cost.shape[-2:]
    return torch.stack(own, 1).view(-1, height, width, PIXEL_FEATURES).permute(0, 3, 1, 2)


def _pooled(planes: Tensor) -> Tensor:
    """Average pooling over BLOCK × BLOCK squares, with zero padding at the edges."""
    return functional.avg_pool2d(planes, BLOCK, ceil_mode=True, divisor_override=BLOCK**2)


def _by_place(planes: Tensor) -> Tensor:
    """(images, channels, height, width) → (places, channels)."""
    return planes.permute(0, 2, 3, 1).flatten(0, 2)
