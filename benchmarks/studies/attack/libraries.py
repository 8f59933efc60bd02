"""Other people's sparse attacks, from `adv-lib` and `torchattacks` where those are installed."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from time import perf_counter
from types import ModuleType
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from lef._attack import AttackResult

INSTALL = "pip install --no-deps adv-lib torchattacks"


class _Counted(nn.Module):
    def __init__(self, model: nn.Module) -> None:
        super().__init__()
        self.model, self.passes = model, 0

    def forward(self, images: Tensor) -> Tensor:
        self.passes += len(images)
        return self.model(images)


class Rival(NamedTuple):
    library: str
    call: Callable[..., Tensor]
    """Takes the library, model, images, classes, whether those are targets, and the steps."""
    targets: bool = True

    @property
    def installed(self) -> bool:
        return find_spec(self.library) is not None

    def run(
        self, model: nn.Module, images: Tensor, classes: Tensor, targeted: bool, steps: int
    ) -> AttackResult:
        """Success is judged on the library's own output, which need not survive 8 bits."""
        library, counted = _imported(self.library), _Counted(model).eval()
        device, started = next(model.parameters()).device, perf_counter()
        found = self.call(library, counted, images.to(device), classes.to(device), targeted, steps)
        seconds = perf_counter() - started
        with torch.no_grad():
            success = (model(found).argmax(1).cpu() == classes) == targeted
        return AttackResult(
            found.detach().cpu(), success, seconds, 0.0, counted.passes, 0, str(device)
        )


def _imported(library: str) -> Any:
    if library == "torchattacks":
        return import_module(library)
    # adv-lib imports Visdom for plots that we never ask for, and Visdom fails to build.
    if "visdom" not in sys.modules and not find_spec("visdom"):
        sys.modules["visdom"] = ModuleType("visdom")
    return import_module("adv_lib.attacks")


def _one_pixel(library: Any, model: Any, x: Tensor, y: Tensor, targeted: bool, _: int) -> Tensor:
    attack = library.OnePixel(model)
    if targeted:
        attack.set_mode_targeted_by_label(quiet=True)
    return attack(x, y)


# Only σ-zero and FMN take `steps`, which are their passes. The others keep their defaults.
RIVALS = {
    "sigma-zero": Rival(
        "adv_lib", lambda lib, m, x, y, _, steps: lib.sigma_zero(m, x, y, steps), targets=False
    ),
    "fmn": Rival("adv_lib", lambda lib, m, x, y, aim, steps: lib.fmn(m, x, y, 0, aim, steps)),
    "strattack": Rival("adv_lib", lambda lib, m, x, y, aim, _: lib.str_attack(m, x, y, aim)),
    "one-pixel": Rival("torchattacks", _one_pixel),
    "sparsefool": Rival(
        "torchattacks", lambda lib, m, x, y, *_: lib.SparseFool(m)(x, y), targets=False
    ),
}
