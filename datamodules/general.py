"""Windows from solving 0/1 programs of any kind: generated ones, or a folder of the user's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lef._task import Problems
from lef._tasks.files import ModelFiles
from lef._tasks.general.instances import FAMILIES, Generated
from lef.datamodules.admm import AdmmDataModule


class GeneralDataModule(AdmmDataModule):
    def __init__(
        self,
        train: int = 12,
        val: int = 6,
        variables: int = 500,
        families: Sequence[str] = tuple(FAMILIES),
        unjudged: Sequence[str] = ("partitioning",),
        path: str | None = None,
        neighbour_variables: int = 2000,
        **kwargs: Any,
    ) -> None:
        """
        Args:
            train: Training problems of each family.
            val: Validation problems of each family.
            variables: The size of the problems whose windows are recorded.
            families: Which to generate.
            unjudged: Those left out of calibration. Repair moves a partitioning's objective by
                ten percent either way, which hides what fixing does.
            path: A folder of models, which are used in place of generated ones.
            neighbour_variables: The size of the problems whose rounds are learnt.
        """
        if path is not None:
            super().__init__({"general": ModelFiles(path)}, **kwargs)
            return

        def generated(size: int) -> dict[str, Problems]:
            return {
                f"general/{family}": Generated({"train": train, "val": val}, family, size)
                for family in families
            }

        super().__init__(generated(variables), **kwargs)
        self._stream_rounds_of(generated(neighbour_variables))
        self.sources = [
            replace(source, solves=0) if source.task.name.split("/")[1] in unjudged else source
            for source in self.sources
        ]
