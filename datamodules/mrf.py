"""Windows from segmenting photographs."""

from collections.abc import Sequence
from typing import Any

from lef._tasks.mrf import Photographs
from lef._tasks.problems import SCHEDULES, admm_tasks
from lef.datamodules.windows import WindowDataModule


class MrfDataModule(WindowDataModule):
    folder = "VOCdevkit"

    def __init__(
        self,
        path: str | None = None,
        train: int = 100,
        val: int = 20,
        pixels: int = 10_000,
        schedules: Sequence[str] = SCHEDULES,
        device: str = "cpu",
        **kwargs: Any,
    ) -> None:
        """
        Args:
            path: A VOC2012 tree or a folder of pictures. By default, scikit-image's photographs.
            train: Training images.
            val: Validation images.
            pixels: The size that images are brought to.
            schedules: The ADMM schedules to record.
            device: Where the solver runs.
        """
        problems = Photographs(path, {"train": train, "val": val}, pixels)
        super().__init__(admm_tasks("mrf", problems, schedules, device), **kwargs)
