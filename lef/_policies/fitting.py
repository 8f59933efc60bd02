"""The compact policy's twin in torch, and how it is fitted."""

import copy

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from lef._policies.compact import FEATURES, CompactPolicy

_BATCH, _LEARNING_RATE = 2048, 0.02
_NOISE = 1e-4  # a variance too small to be worth amplifying


class CompactNetwork(nn.Module):
    """What `CompactPolicy` computes. Until it is fitted it answers ½, and so fixes nothing."""

    def __init__(self, units: int) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.zeros(units, FEATURES + 2))
        self.bias = nn.Parameter(torch.zeros(()))

    def forward(self, features: Tensor) -> Tensor:
        """(variables, 12) → logits (variables,)."""
        hidden = torch.addmm(self.weights[:, FEATURES], features, self.weights[:, :FEATURES].T)
        return hidden.relu() @ self.weights[:, -1] + self.bias

    def policy(self, threshold: float) -> CompactPolicy:
        weights = self.weights.detach().to("cpu", torch.float32).numpy().copy()
        return CompactPolicy(weights, self.bias.item(), threshold)

    @torch.no_grad()
    def absorb(self, matrix: Tensor, shift: Tensor) -> None:
        """Become the network that gives, for x, what this one gives for x @ matrix + shift."""
        inputs = self.weights[:, :FEATURES].double()
        self.weights[:, FEATURES] += inputs @ shift
        self.weights[:, :FEATURES] = inputs @ matrix.T


@torch.inference_mode(False)
@torch.enable_grad()
def fit(
    network: CompactNetwork, features: Tensor, target: Tensor, weight: Tensor, steps: int, seed: int
) -> None:
    """Go on minimising the weighted cross-entropy, on the CPU, where so small a step is quickest.

    Successive iterates are nearly equal, and what tells is in their differences. So the fit runs
    on whitened features, and the whitening is folded into the first layer afterwards.
    """
    mean = features.double().mean(dim=0)
    variances, axes = torch.linalg.eigh(features.double().T.cov(correction=0))
    spread = (variances + _NOISE).sqrt()
    whiten = axes / spread
    white = ((features - mean) @ whiten).float()
    weight = weight / weight.mean().clamp(min=1e-30)

    generator = torch.Generator().manual_seed(seed)
    student = copy.deepcopy(network).cpu().requires_grad_()
    student.absorb((axes * spread).T, mean)
    if not student.weights.any():
        nn.init.normal_(student.weights, std=FEATURES**-0.5, generator=generator)

    optimizer = torch.optim.Adam(student.parameters(), _LEARNING_RATE, betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        rows = torch.randint(len(white), (_BATCH,), generator=generator)
        logits = student(white.index_select(0, rows))
        optimizer.zero_grad()
        binary_cross_entropy_with_logits(logits, target[rows], weight[rows]).backward()
        optimizer.step()
        schedule.step()

    student.absorb(whiten, -mean @ whiten)
    network.load_state_dict(student.state_dict())
