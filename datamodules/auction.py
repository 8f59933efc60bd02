"""Windows from solving generated auctions."""

from collections.abc import Sequence
from typing import Any

from lef._tasks.auction import Auctions
from lef._tasks.problems import SCHEDULES, admm_tasks
from lef.datamodules.windows import WindowDataModule


class AuctionDataModule(WindowDataModule):
    def __init__(
        self,
        train: int = 100,
        val: int = 20,
        bids: int = 500,
        items: int = 100,
        schedules: Sequence[str] = SCHEDULES,
        device: str = "cpu",
        **kwargs: Any,
    ) -> None:
        """
        Args:
            train: Training auctions.
            val: Validation auctions.
            bids: In each.
            items: In each.
            schedules: The ADMM schedules to record.
            device: Where the solver runs.
        """
        problems = Auctions({"train": train, "val": val}, bids, items)
        super().__init__(admm_tasks("auction", problems, schedules, device), **kwargs)
