"""Windows from solving auctions: generated ones, or a folder of the user's."""

from typing import Any

from lef._task import Split
from lef._tasks.auction.instances import Auctions, IndependentSets
from lef._tasks.files import ModelFiles
from lef.datamodules.admm import AdmmDataModule


class AuctionDataModule(AdmmDataModule):
    def __init__(
        self,
        train: int = 100,
        val: int = 20,
        bids: int = 500,
        items: int = 100,
        path: str | None = None,
        neighbour_instances: int = 40,
        **kwargs: Any,
    ) -> None:
        """
        Args:
            train: Training auctions.
            val: Validation auctions.
            bids: In each.
            items: In each.
            path: A folder of models, which are used in place of all generated ones.
            neighbour_instances: For the policy that sees neighbours, which serves any set packing:
                so many auctions of twice the size, half as many crowded ones, and independent sets.
        """
        if path is not None:
            super().__init__({"auction": ModelFiles(path)}, **kwargs)
            return
        super().__init__({"auction": Auctions({"train": train, "val": val}, bids, items)}, **kwargs)

        def counts(total: int) -> dict[Split, int]:
            return {"train": total, "val": -(-total // 4)}

        half = counts(neighbour_instances // 2)
        self.problems = {
            "auction": Auctions(counts(neighbour_instances), 2 * bids, 2 * items),
            "auction/crowded": Auctions(half, 8 * bids, items),
            "auction/independent-set": IndependentSets(half, 4 * bids),
        }
