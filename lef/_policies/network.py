"""The policy network: attention over each variable's window, then along the model's links."""

import torch
from torch import Tensor, nn

from lef._policies.architecture import NODE_WIDTH, Architecture, positional_encoding
from lef._policies.features import VARIABLE_FEATURES, features_of
from lef._policies.links import LinkAttention
from lef._policies.stem import ImageStem
from lef._window import Window
from lef.kernels.layout import SIGNALS


class AttentionLayer(nn.Module):
    """h ← BN(h + MHA(h)), then h ← BN(h + FF(h))."""

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        width, inner = shape.width, shape.feed_forward
        norm = nn.BatchNorm1d if shape.batch_norm else nn.Identity
        self.attention = nn.MultiheadAttention(width, shape.heads, batch_first=True)
        self.attention_norm = norm(width)
        self.feed_forward = nn.Sequential(
            nn.Linear(width, inner), nn.ReLU(), nn.Linear(inner, width)
        )
        self.feed_forward_norm = norm(width)

    def forward(self, nodes: Tensor) -> Tensor:
        """(variables, α, width) → the same."""
        # Asking for the weights avoids the fused kernel, which a CPU runs slower on so few nodes.
        messages, _ = self.attention(nodes, nodes, nodes, need_weights=nodes.is_cpu)
        h = self.attention_norm((nodes + messages).flatten(0, 1))
        return self.feed_forward_norm(h + self.feed_forward(h)).view_as(nodes)


class PolicyNetwork(nn.Module):
    """The logit of a one for each variable. Without links to follow, it is the paper's network."""

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.architecture = shape
        self.embedding = nn.Linear(2 * NODE_WIDTH, shape.width)
        self.encoder = nn.Sequential(*(AttentionLayer(shape) for _ in range(shape.layers)))
        summary = [(nn.Linear(*sizes), nn.ReLU()) for sizes in shape.summary_layers]
        self.summary = nn.Sequential(*[module for pair in summary for module in pair][:-1])
        self.head = nn.Linear(shape.channels, 1)
        if shape.signals:
            self.signals = nn.Linear(SIGNALS, shape.channels, bias=False)
        if shape.depth:
            self.features = nn.Linear(VARIABLE_FEATURES, shape.channels)
            self.links = LinkAttention(shape)
            self.stem = ImageStem(shape.channels)

    def forward(self, window: Window) -> Tensor:
        """(variables,)."""
        if window.image is not None and self.architecture.depth:
            return self.stem(window, self.links, self.head)
        state = self._encoded(window)
        if (model := window.model) is not None and self.architecture.depth:
            features = features_of(window)
            state = state + self.features(features.variables)
            state = self.links(state, model.pairs, model.rows, model.columns, features.rows)
        return self.head(state).squeeze(1)

    def nodes(self, iterates: Tensor) -> Tensor:
        """Slide along the iterates: (iterations, variables) → (variables, α, 5)."""
        return iterates.T[:, self.architecture.node_rows(len(iterates))]

    def _encoded(self, window: Window) -> Tensor:
        """(variables, channels)."""
        # Centre and scale the iterates here, because the embedding would be slow to learn it.
        nodes = 4 * (self.nodes(window.iterates) - 0.5)
        position = nodes.new_tensor(positional_encoding(self.architecture.nodes)).expand_as(nodes)
        embedded = self.embedding(torch.cat([nodes, position], dim=2))
        state = self.summary(self.encoder(embedded).flatten(1))
        if window.signals is not None and self.architecture.signals:
            state = state + self.signals(window.signals.T)
        return state.relu()
