"""A network of your own: each variable is compared with the others in its rows.

lef train --task general --config examples/own_network.yaml --out runs/own
python examples/own_network.py runs/own
"""

import sys

import torch
from torch import Tensor, nn

import lef


class RowMeans(nn.Module):
    """Maps a `lef.Window` of tensors to a logit for each variable."""

    reads = ("model",)  # asks for `window.model`, so it is trained and called in rounds

    def __init__(self, units: int = 32) -> None:
        super().__init__()
        self.own = nn.Sequential(nn.Linear(4, units), nn.ReLU())
        self.head = nn.Sequential(nn.Linear(2 * units, units), nn.ReLU(), nn.Linear(units, 1))

    def forward(self, window: lef.Window) -> Tensor:
        iterates, model = window.iterates, window.model
        signals = (
            iterates.new_zeros(2, iterates.shape[1]) if window.signals is None else window.signals
        )
        own = self.own(torch.stack([iterates[-1], iterates.mean(dim=0), *signals], dim=1))
        others = torch.zeros_like(own)
        if model is not None:  # without a search, or with another solver, there are only windows
            of_rows = means(own, model.rows.start, model.rows.indices)
            others = means(of_rows, model.columns.start, model.columns.indices)
        return self.head(torch.cat([own, others], dim=1)).squeeze(1)


def means(values: Tensor, start: Tensor, indices: Tensor) -> Tensor:
    """For each row of a CSR matrix, the mean of `values` over its column indices."""
    return nn.functional.embedding_bag(indices, values, start, include_last_offset=True)


if __name__ == "__main__":
    import own_network  # noqa: F401 (a checkpoint never imports its network's module by itself)

    result = lef.solve(lef.auction(4000, 800), policy=sys.argv[1])
    print("after the rounds:", result.stages["policy"].objective, "at the end:", result.objective)
