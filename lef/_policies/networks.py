"""The paper's policy network, with and without attention."""

import torch
from torch import Tensor, nn

from lef._policies.architecture import NODE_WIDTH, Architecture, resampled_rows

_WIDTH, _HEADS, _FEED_FORWARD = 128, 8, 512


class AttentionLayer(nn.Module):
    """h ← BN(h + MHA(h)), then h ← BN(h + FF(h))."""

    def __init__(self) -> None:
        super().__init__()
        self.attention = nn.MultiheadAttention(_WIDTH, _HEADS, batch_first=True)
        self.attention_norm = nn.BatchNorm1d(_WIDTH)
        self.feed_forward = nn.Sequential(
            nn.Linear(_WIDTH, _FEED_FORWARD), nn.ReLU(), nn.Linear(_FEED_FORWARD, _WIDTH)
        )
        self.feed_forward_norm = nn.BatchNorm1d(_WIDTH)

    def forward(self, nodes: Tensor) -> Tensor:
        """(variables, α, 128) → the same."""
        messages, _ = self.attention(nodes, nodes, nodes, need_weights=False)
        h = self.attention_norm((nodes + messages).flatten(0, 1))
        return self.feed_forward_norm(h + self.feed_forward(h)).view_as(nodes)


class PolicyNetwork(nn.Module):
    """From a variable's last iterates, the logit that it ends at one."""

    def __init__(self, architecture: Architecture, *, attention: bool = True) -> None:
        super().__init__()
        self.architecture = architecture
        self.embedding = nn.Linear(2 * NODE_WIDTH, _WIDTH)
        layers = architecture.layers if attention else 0
        self.encoder = nn.Sequential(*(AttentionLayer() for _ in range(layers)))
        self.head = nn.Sequential(
            nn.Linear(architecture.nodes * _WIDTH, 256),
            nn.ReLU(),
            nn.Linear(256, 128),
            nn.ReLU(),
            nn.Linear(128, 16),
            nn.ReLU(),
            nn.Linear(16, 1),
        )

    def forward(self, iterates: Tensor) -> Tensor:
        """(variables, any number of iterations) → (variables,)."""
        nodes = 4 * (self.nodes(iterates) - 0.5)  # the embedding could learn this, but slowly
        position = positional_encoding(self.architecture.nodes).to(nodes).expand_as(nodes)
        embedded = self.embedding(torch.cat([nodes, position], dim=2))
        return self.head(self.encoder(embedded).flatten(1)).squeeze(1)

    def nodes(self, iterates: Tensor) -> Tensor:
        """Slide a window along the iterates: (variables, iterations) → (variables, α, 5)."""
        shape = self.architecture
        rows = resampled_rows(iterates.shape[1], shape.window)[-shape.span :]
        return iterates[:, rows].unfold(1, NODE_WIDTH, shape.stride)


def positional_encoding(nodes: int) -> Tensor:
    """(α, 5): sines in the even columns and cosines in the odd ones, for positions 1 to α."""
    column = torch.arange(NODE_WIDTH)
    angle = torch.arange(1, nodes + 1)[:, None] / 10_000 ** (column // 2 * 2 / NODE_WIDTH)
    return torch.where(column % 2 == 0, angle.sin(), angle.cos())
