"""Windows from solving generated max-cut, QUBO, covering, partitioning and knapsack problems."""

from collections.abc import Sequence
from typing import Any

from lef._tasks.general import FAMILIES, Generated
from lef.datamodules.admm import AdmmDataModule


class GeneralDataModule(AdmmDataModule):
    def __init__(
        self,
        train: int = 12,
        val: int = 6,
        variables: int = 500,
        families: Sequence[str] = tuple(FAMILIES),
        **kwargs: Any,
    ) -> None:
        """
        Args:
            train: Training problems of each family.
            val: Validation problems of each family.
            variables: In each.
            families: Which to generate.
        """
        problems = {
            f"general/{family}": Generated({"train": train, "val": val}, family, variables)
            for family in families
        }
        super().__init__(problems, **kwargs)
