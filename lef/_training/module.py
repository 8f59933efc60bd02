"""Behavioural cloning of the solver, for the three networks of a checkpoint at once."""

import copy
import math
from dataclasses import asdict
from typing import Literal

import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits
from torch.nn.utils import clip_grad_norm_, clip_grad_value_

from lef._errors import InputError
from lef._fixing import Policy, Window
from lef._policies.architecture import Architecture
from lef._policies.attention import AttentionPolicy, folded
from lef._policies.checkpoint import (
    NETWORKS,
    check_settled,
    check_threshold,
    read_header,
    read_network,
)
from lef._policies.fitting import CompactNetwork, fit
from lef._policies.neighbours import NeighbourPolicy
from lef._policies.networks import PolicyNetwork
from lef._policies.neural import NetworkPolicy
from lef._runs.dashboard import fetch_checkpoint
from lef._training.tally import summarise, tally
from lef.datamodules.source import require_at_least
from lef.datamodules.stream import Batch

LARGE = ("attention", "mlp")
_COMPACT_WINDOWS = 400_000  # in memory at once
_TAUGHT_WINDOWS = 2048  # of those, scored by the attention network in an epoch


class PolicyModule(LightningModule):
    """Trains the paper's two networks, and after each epoch distils the compact policy."""

    def __init__(
        self,
        window: int = 10,
        nodes: int = 5,
        stride: int = 1,
        layers: int = 2,
        units: int = 12,
        learning_rate: float = 1e-3,
        anneal: bool = True,
        weighted_loss: bool = True,
        compact_steps: int = 2000,
        distillation: float = 0.05,
        threshold: float = 0.9,
        tolerance: float | None = 0.01,
        keep: Literal["loss", "gap"] = "loss",
        init_from: str | None = None,
        width: int = 128,
        heads: int = 8,
        feed_forward: int = 512,
        settled: float = 0.0,
    ) -> None:
        """
        Args:
            window: β, the iterations that the large networks read.
            nodes: α, each of five iterates.
            stride: Iterations between nodes.
            layers: Attention layers.
            units: The compact policy's hidden units.
            learning_rate: Adam's, for the large networks.
            anneal: Warm the learning rate up, then lower it along a cosine.
            weighted_loss: Weigh block r by 1 / (r + 1).
            compact_steps: The compact policy's steps in an epoch.
            distillation: The share of its loss that follows the attention network, not the labels.
            threshold: δ while training, and afterwards if it is not calibrated.
            tolerance: The share of the objective that fixing may lose; null leaves δ alone.
            keep: Keep each network's epoch of least validation loss, or of least objective gap.
            init_from: A checkpoint to start from.
            width: Of a node's embedding. Up to 64, the networks run in a kernel.
            heads: Of attention.
            feed_forward: The hidden units after each attention.
            settled: In the kernel, a window that stays this near to 0 or 1 is fixed unscored.
        """
        super().__init__()
        check_threshold(threshold)
        require_at_least(0, learning_rate=learning_rate, tolerance=tolerance or 0)
        require_at_least(1, compact_steps=compact_steps)
        if not 0 <= distillation < 1:
            raise InputError(f"distillation must be at least 0 and below 1, not {distillation}")
        self.architecture = Architecture(
            window, nodes, stride, layers, units, width, heads, feed_forward
        )
        check_settled(settled)
        self.settled = settled
        self.threshold, self.tolerance, self.keep = threshold, tolerance, keep
        self.seed = torch.initial_seed()
        self._learning_rate, self._anneal, self._weighted = learning_rate, anneal, weighted_loss
        self._compact_steps, self._distillation = compact_steps, distillation

        self.attention = PolicyNetwork(self.architecture)
        self.mlp = PolicyNetwork(self.architecture, attention=False)
        self.compact = CompactNetwork(units).requires_grad_(False)  # DDP need not wait for it
        self.rankers: dict[str, NeighbourPolicy] = {}  # these two are those of `init_from`
        self.seen: list[str] = []
        if init_from is not None:
            self._start_from(init_from)
        self.validation: dict[str, float] = {}  # the last epoch's metrics
        self._distilled_at = 0
        self._sums: dict[str, Tensor] = {}

    def policy(self, network: str) -> Policy:
        """A copy of a network as it is now."""
        if network == "compact":
            return self.compact.policy(self.threshold)
        module, shape = copy.deepcopy(getattr(self, network)).cpu().eval(), self.architecture
        if not shape.fits_a_kernel:
            return NetworkPolicy(module, self.threshold)
        state = {key: tensor.numpy() for key, tensor in module.state_dict().items()}
        encoder = folded(state, shape, attention=network == "attention")
        return AttentionPolicy(encoder, shape, self.threshold, self.settled)

    def training_step(self, batch: Batch, index: int) -> Tensor:
        weight = self._loss_weight(batch)
        losses = {
            f"train/loss/{name}": binary_cross_entropy_with_logits(
                getattr(self, name)(batch.iterates).float(), batch.label, weight
            )
            for name in LARGE
        }
        self.log_dict(losses, batch_size=len(weight))
        return torch.stack(list(losses.values())).sum()

    def on_validation_epoch_start(self) -> None:
        self._distil()
        self._sums = {}

    def validation_step(self, batch: Batch, index: int) -> None:
        for name in LARGE:
            sums = self._tally(getattr(self, name)(batch.iterates), batch)
            self._sums[name] = self._sums.get(name, 0) + sums

    def on_validation_epoch_end(self) -> None:
        sums = {name: self.trainer.strategy.reduce(self._sums[name], None, "sum") for name in LARGE}
        windows = Batch(*(column.to(self.device) for column in self._sample("val", length=1)))
        sums["compact"] = self._tally(self.compact(windows.features), windows)
        self.validation = {k: v for n in NETWORKS for k, v in summarise(sums[n], n).items()}

    def on_train_epoch_end(self) -> None:
        self._distil()  # in an epoch without validation

    def configure_optimizers(self) -> OptimizerLRScheduler:
        parameters = [*self.attention.parameters(), *self.mlp.parameters()]
        optimizer = torch.optim.Adam(
            parameters, self._learning_rate, fused=self.device.type == "cpu"
        )
        steps = max(1, self.trainer.estimated_stepping_batches) if self._anneal else None

        def factor(step: int) -> float:
            if steps is None:
                return 1.0
            return min(1, (step + 1) / (0.05 * steps)) * (1 + math.cos(math.pi * step / steps)) / 2

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, factor)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        """Each network by itself, so that neither side of the ablation slows the other."""
        clip = clip_grad_value_ if gradient_clip_algorithm == "value" else clip_grad_norm_
        for name in LARGE if gradient_clip_val else ():
            clip(getattr(self, name).parameters(), gradient_clip_val)  # type: ignore[arg-type]

    def _start_from(self, source: str) -> None:
        path = fetch_checkpoint(source)
        header = read_header(path)
        if header.architecture != self.architecture:
            sizes = ", ".join(f"{k} {v}" for k, v in asdict(header.architecture).items())
            raise InputError(f"{source} has {sizes}; fine-tuning cannot change these")
        for name in LARGE:
            network: nn.Module = getattr(self, name)
            network.load_state_dict(read_network(path, name, self.architecture).state_dict())
        self.compact.weights.copy_(torch.tensor(header.compact_weights))
        self.compact.bias.fill_(header.compact_bias)
        self.rankers, self.seen = header.rankers(), header.seen

    def _distil(self) -> None:
        """Fit the compact policy to the labels of all windows and the teacher's view of some."""
        if self._distilled_at == self.global_step or self.trainer.sanity_checking:
            return
        self._distilled_at = self.global_step
        if self.trainer.is_global_zero:
            windows = self._sample("train", self.architecture.window)
            if self._distillation:
                windows = Batch.join([windows, self._taught(windows)])
            weight, seed = self._loss_weight(windows), self.seed + self.global_step
            fit(self.compact, windows.features, windows.label, weight, self._compact_steps, seed)
        state = {key: tensor.cpu() for key, tensor in self.compact.state_dict().items()}
        self.compact.load_state_dict(self.trainer.strategy.broadcast(state))

    def _taught(self, windows: Batch) -> Batch:
        """A few windows labelled by the attention network, repeated to make up their share."""
        size = len(windows.label)
        generator = torch.Generator().manual_seed(self.seed + self.global_step)
        few = windows.take(torch.randperm(size, generator=generator)[:_TAUGHT_WINDOWS])
        teacher = NetworkPolicy(copy.deepcopy(self.attention).cpu().eval(), self.threshold)
        belief = torch.from_numpy(teacher(Window(few.iterates.T.numpy())))
        share = round(size * self._distillation / (1 - self._distillation))
        return few._replace(label=belief).take(torch.arange(share) % len(belief))

    def _sample(self, split: str, length: int) -> Batch:
        return self.trainer.datamodule.sample(split, _COMPACT_WINDOWS, length)  # type: ignore[attr-defined]

    def _loss_weight(self, batch: Batch) -> Tensor:
        return batch.weight / (batch.block + 1) if self._weighted else batch.weight

    def _tally(self, logits: Tensor, batch: Batch) -> Tensor:
        return tally(logits, batch, self._loss_weight(batch), self.threshold)
