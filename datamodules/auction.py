"""Windows from solving generated auctions."""

from typing import Any

from lef._tasks.auction.instances import Auctions
from lef.datamodules.admm import AdmmDataModule


class AuctionDataModule(AdmmDataModule):
    def __init__(
        self,
        train: int = 100,
        val: int = 20,
        bids: int = 500,
        items: int = 100,
        **kwargs: Any,
    ) -> None:
        """
        Args:
            train: Training auctions.
            val: Validation auctions.
            bids: In each.
            items: In each.
        """
        problems = Auctions({"train": train, "val": val}, bids, items)
        super().__init__({"auction": problems}, **kwargs)
