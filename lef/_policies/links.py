"""Attention along a model's links: between variables and their rows, and along quadratic terms.

A sender j emits a score sⱼ and values vⱼ for each head. A receiver i aggregates them as

    Σⱼ aᵢⱼ exp(sⱼ) vⱼ / (1 + Σⱼ |aᵢⱼ| exp(sⱼ)),

a softmax over its links and one null key. Low scores make it a sum, and high ones a maximum.
Scores depend on the sender alone, so a pass takes one sparse product and no memory per link.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from lef._policies.architecture import Architecture
from lef._policies.features import ROW_FEATURES
from lef.kernels.layout import HEAD_WIDTH, LARGEST_SCORE, LEAST_SCORE, MESSAGE_WIDTH, Csr

_INITIAL_SCORE = -1.0  # of an untrained sender, so that receivers start out nearly summing
_INITIAL_UPDATE_SCALE = 0.5  # times the usual initial weights, since the updates add up


class LinkAttention(nn.Module):
    """One layer, applied `depth` times. Variables keep a state, and rows only pass messages on."""

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        channels, self._depth, self._attends = shape.channels, shape.depth, shape.link_attention
        self.to_rows = nn.Linear(channels, MESSAGE_WIDTH)
        self.to_pairs = nn.Linear(channels, MESSAGE_WIDTH)
        self.row_features = nn.Linear(ROW_FEATURES - 1, channels)
        self.in_row = nn.Linear(MESSAGE_WIDTH, channels, bias=False)
        self.from_row = nn.Linear(channels, MESSAGE_WIDTH)
        self.own = nn.Linear(channels, 2 * channels)
        self.of_rows = nn.Linear(MESSAGE_WIDTH, 2 * channels, bias=False)
        self.of_pairs = nn.Linear(MESSAGE_WIDTH, 2 * channels, bias=False)
        self.update = nn.Linear(2 * channels, channels)
        with torch.no_grad():
            self.update.weight *= _INITIAL_UPDATE_SCALE
            for sender in (self.to_rows, self.to_pairs, self.from_row):
                sender.bias[::HEAD_WIDTH] = _INITIAL_SCORE

    def forward(
        self,
        state: Tensor,
        pairs: Csr,
        rows: Csr | None = None,
        columns: Csr | None = None,
        row_features: Tensor | None = None,
    ) -> Tensor:
        """(variables, channels) → the same."""
        aggregators: list[tuple[Callable[[Tensor], Tensor], nn.Linear]] = []
        if rows is not None and len(rows.value):
            assert columns is not None and row_features is not None
            aggregators.append((self._through_rows(rows, columns, row_features), self.of_rows))
        if len(pairs.value):
            aggregators.append((self._along(pairs, pairs, self.to_pairs), self.of_pairs))
        for _ in range(self._depth):
            hidden = self.own(state)
            for aggregate, layer in aggregators:
                hidden = torch.addmm(hidden, aggregate(state), layer.weight.T)
            state = state + self.update(hidden.relu())
        return state

    def _through_rows(self, rows: Csr, columns: Csr, features: Tensor) -> Callable:
        """A function from the variables' state to the messages that they get from their rows."""
        value = rows.value * features[:, 0].repeat_interleave(rows.start.diff())
        rows = rows._replace(value=value)  # each as a ≤ row
        columns = columns._replace(value=columns.value * features[columns.indices, 0])
        inward = self._along(rows, columns, self.to_rows)
        outward = self._along(columns, rows, self.from_row)
        own = self.row_features(features[:, 1:])
        return lambda state: outward(torch.addmm(own, inward(state), self.in_row.weight.T).relu())

    def _along(self, matrix: Csr, transpose: Csr, sender: nn.Linear) -> Callable:
        """A function from the senders' state to the aggregated message of each row of `matrix`."""
        lane = torch.arange(MESSAGE_WIDTH, device=sender.weight.device)
        score_lane, is_value = lane - lane % HEAD_WIDTH, lane % HEAD_WIDTH > 0
        is_signed = is_value & (lane < HEAD_WIDTH)
        there, back = (_product_with(each, is_signed) for each in (matrix, transpose))
        # With a one in each score's own lane, the product also gives the softmax's denominator.
        values = sender.weight * is_value[:, None], torch.where(is_value, sender.bias, 1)
        scores = sender.weight[score_lane], sender.bias[score_lane]
        spread, ones = (lane[:, None] == score_lane).float(), torch.ones_like(sender.bias)

        def attend(state: Tensor) -> Tensor:
            weights = functional.linear(state, *scores).clamp(LEAST_SCORE, LARGEST_SCORE).exp()
            sums = _Linear.apply(weights * functional.linear(state, *values), there, back)
            return sums / torch.addmm(ones, sums, spread)

        def add_up(state: Tensor) -> Tensor:
            return functional.softsign(_Linear.apply(sender(state), there, back))

        return attend if self._attends else add_up


def _product_with(matrix: Csr, is_signed: Tensor) -> Callable[[Tensor], Tensor]:
    """Multiplies the signed lanes by the matrix, and the others by its absolute values."""
    magnitudes, has_negatives, has_positives = (
        matrix.value.abs(),
        bool((matrix.value < 0).any()),
        bool((matrix.value > 0).any()),
    )

    def weighed(messages: Tensor, weights: Tensor) -> Tensor:
        return functional.embedding_bag(
            *(matrix.indices, messages, matrix.start),
            mode="sum",
            per_sample_weights=weights,
            include_last_offset=True,
        )

    def product(messages: Tensor) -> Tensor:
        messages = messages.detach().float().contiguous()
        sums = weighed(messages, magnitudes)
        if not has_negatives:
            return sums
        return torch.where(
            is_signed, weighed(messages, matrix.value) if has_positives else -sums, sums
        )

    return product


class _Linear(torch.autograd.Function):
    """A linear map with a precomputed transpose. Autograd would sort the entries at every call."""

    @staticmethod
    def forward(context: Any, values: Tensor, there: Callable, back: Callable) -> Tensor:
        context.back = back
        return there(values)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return context.back(gradient), None, None
