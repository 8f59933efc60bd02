"""Windows from solving generated max-cut, QUBO, covering, partitioning and knapsack problems."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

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
        **kwargs: Any,
    ) -> None:
        """
        Args:
            train: Training problems of each family.
            val: Validation problems of each family.
            variables: In each.
            families: Which to generate.
            unjudged: Those left out of calibration. Repair moves a partitioning's objective by
                ten percent either way, which hides what fixing does.
        """
        problems = {
            f"general/{family}": Generated({"train": train, "val": val}, family, variables)
            for family in families
        }
        super().__init__(problems, **kwargs)
        self.sources = [
            replace(source, solves=0) if source.task.name.split("/")[1] in unjudged else source
            for source in self.sources
        ]
