"""Windows from solving generated max-cut, QUBO, covering, partitioning and knapsack problems."""

from collections.abc import Sequence
from typing import Any

from lef._tasks.general import FAMILIES, Generated
from lef._tasks.problems import SCHEDULES, admm_tasks
from lef.datamodules.windows import WindowDataModule


class GeneralDataModule(WindowDataModule):
    def __init__(
        self,
        train: int = 12,
        val: int = 6,
        variables: int = 500,
        families: Sequence[str] = tuple(FAMILIES),
        schedules: Sequence[str] = SCHEDULES,
        device: str = "cpu",
        **kwargs: Any,
    ) -> None:
        """
        Args:
            train: Training problems of each family.
            val: Validation problems of each family.
            variables: In each.
            families: Which to generate.
            schedules: The ADMM schedules to record.
            device: Where the solver runs.
        """
        tasks = []
        for family in families:
            problems = Generated({"train": train, "val": val}, family, variables)
            tasks += admm_tasks(f"general/{family}", problems, schedules, device)
        super().__init__(tasks, **kwargs)
