"""Victims by name: the shipped CIFAR-10 network, and torchvision, timm and Hugging Face models."""

import logging
import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import torch
from torch import Tensor, nn

from lef._attack.hub import from_hub, in_timm
from lef._attack.networks import paper_network, with_weights
from lef._attack.victim import in_true_float32
from lef._errors import InputError
from lef._io.files import PathLike

SHIPPED_WEIGHTS = Path(__file__).with_name("cifar10.npz")
_CIFAR_CLASSES = (
    *("airplane", "automobile", "bird", "cat", "deer"),
    *("dog", "frog", "horse", "ship", "truck"),
)
_log = logging.getLogger("lef")


@dataclass(frozen=True)
class Classifier:
    model: nn.Module
    """From RGB images in [0, 1] to logits."""
    size: int
    """The side of the square images that it takes."""
    classes: tuple[str, ...]

    @torch.no_grad()
    def predict(self, images: Tensor) -> Tensor:
        device = next(self.model.parameters()).device
        with in_true_float32(device):
            classes = [self.model(batch.to(device)).argmax(1) for batch in images.split(16)]
        return torch.cat(classes).to(images.device)

    def on(self, device: str) -> "Classifier":
        """Moved to the GPU that a `device` argument means, if torch has one."""
        if not re.fullmatch(r"auto|cuda(:[0-9]{1,4})?", device):
            return self
        if (
            int(device.partition(":")[2] or 0) < torch.cuda.device_count()
            and torch.cuda.is_available()
        ):
            self.model.to("cuda" if device == "auto" else device)
        elif device != "auto":
            _log.warning("lef: this torch cannot use %s, so the model stays on the CPU", device)
        return self

    def class_index(self, text: str) -> int:
        """A class from its number, its name, or one of the synonyms that its name lists."""
        names, wanted = [name.casefold() for name in self.classes], text.strip().casefold()
        if wanted in names:
            return names.index(wanted)
        if wanted.isdecimal() and int(wanted) < len(names):
            return int(wanted)
        synonyms = [name.split(", ") for name in names]
        for index in sorted(range(len(names)), key=lambda i: synonyms[i][0] != wanted):
            if wanted in synonyms[index]:
                return index
        firsts = [words[0] for words in synonyms]
        near = get_close_matches(wanted, firsts) or firsts[:10]
        raise InputError(
            f"no class {text!r}: give a number from 0 to {len(names) - 1}, "
            f"or a name such as {', '.join(near)}"
        )


def load_classifier(name: str = "cifar10", weights: PathLike | None = None) -> Classifier:
    """A plain name means torchvision's if its weights are cached or given, and else timm's."""
    if name == "cifar10":
        network = with_weights(paper_network(), weights or SHIPPED_WEIGHTS)
        return Classifier(frozen(network), 32, _CIFAR_CLASSES)
    from torchvision.transforms import Normalize

    from lef._attack.torchvision_models import from_torchvision, has_weights

    if "/" in name or Path(name, "config.json").is_file():
        if weights is not None:
            raise InputError(f"{name} brings its own weights; only torchvision's take a file")
        parts = from_hub(name)
    elif weights is None and not has_weights(name) and in_timm(name):
        parts = from_hub(name)
    else:
        parts = from_torchvision(name, weights)
    model = nn.Sequential(Normalize(parts.mean, parts.deviation), parts.network)
    return Classifier(frozen(model.float()), parts.size, parts.classes)


def frozen(model: nn.Module) -> nn.Module:
    """The model ready to be attacked, in the layout that convolves fastest."""
    return model.eval().requires_grad_(False).to(memory_format=torch.channels_last)
