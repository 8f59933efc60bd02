"""Windows from segmenting photographs."""

from typing import Any

from lef._tasks.mrf.instances import Photographs
from lef.datamodules.admm import AdmmDataModule


class MrfDataModule(AdmmDataModule):
    folder = "VOCdevkit"

    def __init__(
        self,
        path: str | None = None,
        train: int = 100,
        val: int = 20,
        pixels: int = 10_000,
        **kwargs: Any,
    ) -> None:
        """
        Args:
            path: A VOC2012 tree or a folder of pictures. By default, scikit-image's photographs.
            train: Training images.
            val: Validation images.
            pixels: The size that images are brought to.
        """
        problems = Photographs(path, {"train": train, "val": val}, pixels)
        super().__init__({"mrf": problems}, **kwargs)
