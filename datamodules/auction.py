"""Windows from solving auctions: generated ones, or a folder of the user's."""

import math
from typing import Any

from lef._task import Split
from lef._tasks.auction.instances import Auctions
from lef._tasks.files import ModelFiles
from lef.datamodules.admm import AdmmDataModule

_VALIDATED = 10  # most validation auctions that get labels
_CROWDED_SHARE = 1 / 8  # relative count and weight of the auctions with many bids per item


class AuctionDataModule(AdmmDataModule):
    def __init__(
        self,
        train: int = 100,
        val: int = 20,
        bids: int = 500,
        items: int = 100,
        path: str | None = None,
        neighbour_instances: int = 80,
        **kwargs: Any,
    ) -> None:
        """
        Args:
            train: Training auctions.
            val: Validation auctions.
            bids: Bids in each auction.
            items: Items in each auction.
            path: A folder of models, which are used in place of all generated ones.
            neighbour_instances: Auctions of twice the size, whose rounds are streamed. An eighth
                as many crowded ones join them.
        """
        if path is not None:
            super().__init__({"auction": ModelFiles(path)}, **kwargs)
            return
        super().__init__({"auction": Auctions({"train": train, "val": val}, bids, items)}, **kwargs)
        usual: dict[Split, int] = {"train": neighbour_instances, "val": min(val, _VALIDATED)}
        few = {split: math.ceil(_CROWDED_SHARE * count) for split, count in usual.items()}
        crowded = Auctions(few, 8 * bids, items)
        self._stream_rounds_of(
            {"auction": Auctions(usual, 2 * bids, 2 * items), "auction/crowded": crowded}
        )
        self.sets[-1].weight *= _CROWDED_SHARE
