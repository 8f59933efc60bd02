"""Trained classifiers by name, from timm and Hugging Face. No code of a model's own is run."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import torch
from PIL import Image
from torch import Tensor, nn

from lef import kernels
from lef._errors import InputError

_PROBE = 40, 120, 200  # a colour on which the wrapper is compared with the model's own processor


class Parts(NamedTuple):
    network: nn.Module
    """From normalised images to logits."""
    mean: Sequence[float]
    deviation: Sequence[float]
    size: int
    classes: tuple[str, ...]


class _Logits(nn.Module):
    def __init__(self, network: nn.Module, order: list[int]) -> None:
        super().__init__()
        self.network, self._order = network, order

    def forward(self, images: Tensor) -> Tensor:
        return self.network(
            pixel_values=images if self._order == [0, 1, 2] else images[:, self._order]
        ).logits


def in_timm(name: str) -> bool:
    if not find_spec("timm"):
        return False
    import timm

    return timm.is_model_pretrained(name)


def from_hub(name: str) -> Parts:
    """`name` is one of timm's, OWNER/NAME on Hugging Face, or a folder that Transformers saved."""
    of_timm = name.startswith("timm/") or in_timm(name)
    if not find_spec(library := "timm" if of_timm else "transformers"):
        raise InputError(f"{name} needs {library}: install LEF with the extra `models`")
    try:
        return _from_timm(name) if of_timm else _from_transformers(name)
    except InputError:
        raise
    except Exception as error:  # the hub, the network and each library raise their own
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"cannot load the model {name}: {cause}") from error


def _from_timm(name: str) -> Parts:
    import timm
    from timm.data import ImageNetInfo, infer_imagenet_subset

    network: Any = timm.create_model(f"hf-hub:{name}" if "/" in name else name, pretrained=True)
    config, count = network.pretrained_cfg, network.num_classes
    if not count:
        raise InputError(f"{name} gives features, not classes")
    classes = config.get("label_names")
    if not classes and (subset := infer_imagenet_subset(network)):
        classes = map(ImageNetInfo(subset).index_to_description, range(count))
    classes = tuple(map(str, classes or range(count)))
    return Parts(network, config["mean"], config["std"], config["input_size"][-1], classes)


def import_transformers() -> Any:
    """In a checkout, Transformers would mistake our kernels/ for its optional `kernels` package."""
    spec = find_spec("kernels")
    if spec and spec.origin and Path(spec.origin).samefile(kernels.__file__):
        sys.modules["kernels"] = None  # type: ignore[assignment]
    return import_module("transformers")


def _from_transformers(name: str) -> Parts:
    library = import_transformers()
    # By default it may swap layers for kernels that it downloads, which are code too.
    network, report = library.AutoModelForImageClassification.from_pretrained(
        name, trust_remote_code=False, use_kernels=False, output_loading_info=True
    )
    if report["missing_keys"]:
        raise InputError(
            f"{name} is not a trained classifier: it lacks {min(report['missing_keys'])}"
        )
    processor = library.AutoImageProcessor.from_pretrained(name, trust_remote_code=False)
    steps = processor.to_dict()
    sides = steps["crop_size"] if steps.get("do_center_crop") else steps["size"]
    size = sides.get("height") or sides["shortest_edge"]
    order, mean, deviation = _colour_map(processor, size, name)
    labels = network.config.id2label
    classes = tuple(labels[i] for i in range(len(labels)))
    return Parts(_Logits(network, order), mean, deviation, size, classes)


def _colour_map(processor: Any, size: int, name: str) -> tuple[list[int], list[float], list[float]]:
    """The order of the channels, and each colour's mean and deviation, as the processor has them.

    The processor's settings are incomplete, so these are measured on single-colour images.
    """

    def processed(colour: Sequence[int]) -> Tensor:
        probe = Image.new("RGB", (size, size), tuple(colour))
        pixels = processor(probe, return_tensors="pt")["pixel_values"][0]
        return pixels[:, pixels.shape[1] // 2, pixels.shape[2] // 2].double()

    black = processed((0, 0, 0))
    slopes = torch.stack(
        [processed(colour) - black for colour in (255 * torch.eye(3)).int().tolist()]
    )
    order = slopes.abs().argmax(dim=0)  # for each channel of the model, the colour that it shows
    slope = slopes[order, range(len(order))]
    expected = black + slope * torch.tensor(_PROBE)[order] / 255
    if sorted(order.tolist()) != [0, 1, 2] or not torch.allclose(
        processed(_PROBE), expected, atol=1e-3
    ):
        raise InputError(f"{name} prepares colours in a way that cannot be attacked through")
    channel = order.argsort()
    return order.tolist(), (-black / slope)[channel].tolist(), (1 / slope)[channel].tolist()
