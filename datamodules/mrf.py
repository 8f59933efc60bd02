"""Windows from segmenting photographs."""

from collections.abc import Sequence
from typing import Any

from lef._task import Split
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
        neighbour_pixels: Sequence[int] = (1_000_000, 300_000, 100_000),
        **kwargs: Any,
    ) -> None:
        """
        Args:
            path: A VOC2012 tree or a folder of pictures. By default, scikit-image's photographs.
            train: Training images.
            val: Validation images.
            pixels: The size of the images whose windows are recorded.
            neighbour_pixels: The sizes, in turn, of the images that the network reads.
                Validation images get the first, and δ is calibrated on those.
        """
        counts: dict[Split, int] = {"train": train, "val": val}
        super().__init__({"mrf": Photographs(path, counts, pixels)}, **kwargs)
        self._stream_rounds_of({"mrf": Photographs(path, counts, *neighbour_pixels)})
