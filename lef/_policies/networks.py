"""The paper's policy network, with and without attention."""

import torch
from torch import Tensor, nn

from lef._policies.architecture import NODE_WIDTH, Architecture, positional_encoding


class AttentionLayer(nn.Module):
    """h ← BN(h + MHA(h)), then h ← BN(h + FF(h))."""

    def __init__(self, width: int, heads: int, inner: int) -> None:
        super().__init__()
        self.attention = nn.MultiheadAttention(width, heads, batch_first=True)
        self.attention_norm = nn.BatchNorm1d(width)
        self.feed_forward = nn.Sequential(
            nn.Linear(width, inner), nn.ReLU(), nn.Linear(inner, width)
        )
        self.feed_forward_norm = nn.BatchNorm1d(width)

    def forward(self, nodes: Tensor) -> Tensor:
        """(variables, α, width) → the same."""
        # Asking for the weights avoids the fused kernel, which a CPU runs slower on so few nodes.
        messages, _ = self.attention(nodes, nodes, nodes, need_weights=nodes.is_cpu)
        h = self.attention_norm((nodes + messages).flatten(0, 1))
        return self.feed_forward_norm(h + self.feed_forward(h)).view_as(nodes)


class PolicyNetwork(nn.Module):
    """From a variable's last iterates, the logit that it ends at one."""

    def __init__(self, architecture: Architecture, *, attention: bool = True) -> None:
        super().__init__()
        self.architecture = architecture
        self.embedding = nn.Linear(2 * NODE_WIDTH, architecture.width)
        layers = architecture.layers if attention else 0
        sizes = architecture.width, architecture.heads, architecture.feed_forward
        self.encoder = nn.Sequential(*(AttentionLayer(*sizes) for _ in range(layers)))
        head = [(nn.Linear(*sizes), nn.ReLU()) for sizes in architecture.head_layers]
        self.head = nn.Sequential(*[module for pair in head for module in pair][:-1])

    def forward(self, iterates: Tensor) -> Tensor:
        """(variables, any number of iterations) → (variables,)."""
        nodes = 4 * (self.nodes(iterates) - 0.5)  # the embedding could learn this, but slowly
        position = nodes.new_tensor(positional_encoding(self.architecture.nodes)).expand_as(nodes)
        embedded = self.embedding(torch.cat([nodes, position], dim=2))
        return self.head(self.encoder(embedded).flatten(1)).squeeze(1)

    def nodes(self, iterates: Tensor) -> Tensor:
        """Slide a window along the iterates: (variables, iterations) → (variables, α, 5)."""
        return iterates[:, self.architecture.node_rows(iterates.shape[1])]
