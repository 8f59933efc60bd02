"""The LightningModule, which trains the same network that a solve runs."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, Literal

import numpy as np
import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from lef._errors import InputError
from lef._fixing import Policy
from lef._policies import legacy, policy_of
from lef._policies.architecture import Architecture
from lef._policies.checkpoint import READABLE, Header, read_header, read_state
from lef._policies.network import PolicyNetwork
from lef._policies.neural import own_module
from lef._runs.dashboard import fetch_checkpoint
from lef._training.muon import Muon
from lef._training.tally import summarise, tally
from lef.datamodules.batch import Batch
from lef.datamodules.source import require_at_least
from lef.datamodules.stream import Step

_WARM_UP = 0.05  # share of the steps over which the learning rate rises


class PolicyModule(LightningModule):
    """Minimises the cross-entropy between the network's probabilities and the labels."""

    def __init__(
        self,
        window: int = 10,
        nodes: int = 5,
        stride: int = 1,
        layers: int = 2,
        width: int = 128,
        heads: int = 8,
        feed_forward: int = 512,
        batch_norm: bool = True,
        signals: bool = False,
        depth: int = 0,
        channels: int = 16,
        link_attention: bool = True,
        network: dict[str, Any] | None = None,
        optimizer: Literal["adam", "muon"] = "adam",
        learning_rate: float = 1e-3,
        anneal: bool = True,
        weighted_loss: bool = True,
        threshold: float = 0.9,
        tolerance: float | None = 0.01,
        keep: Literal["loss", "gap"] = "loss",
        settled: float = 0.0,
        init_from: str | None = None,
        units: int | None = None,
        compact_steps: int | None = None,
        distillation: float | None = None,
    ) -> None:
        """
        Args:
            window: β, the iterates that the network reads. Other windows are resampled to this.
            nodes: α, the number of groups of five iterates. If more fit, the newest count.
            stride: Iterations between nodes.
            layers: The layers of attention between a window's nodes.
            width: The size of a node's embedding. Up to 64, the network runs in a kernel.
            heads: The heads of that attention.
            feed_forward: The hidden units after each attention.
            batch_norm: Add batch norms, as the paper does. They are unstable on whole models.
            signals: Whether the network reads the solver's two signals too.
            depth: How often the layer of attention along the model's links is applied.
            channels: The size of a variable's state along the links. A multiple of 16.
            link_attention: False sums the messages along the links instead.
            network: The `class_path` and `init_args` of an `nn.Module` to train in its place.
            optimizer: Adam, or Muon for the matrices and Adam for the rest.
            learning_rate: The highest learning rate.
            anneal: Warm the learning rate up, then lower it along a cosine.
            weighted_loss: Weigh the windows of block r by 1 / (r + 1).
            threshold: δ while training, and afterwards if it is not calibrated.
            tolerance: The share of the objective that fixing may lose; null leaves δ alone.
            keep: Keep the epoch of least validation loss, or of least objective gap.
            settled: A window without links that stays this near to 0 or 1 is fixed unscored.
            init_from: A checkpoint to start from.
            units: Accepted from older configs, without effect.
            compact_steps: Accepted from older configs, without effect.
            distillation: Accepted from older configs, without effect.
        """
        super().__init__()
        require_at_least(0, learning_rate=learning_rate, tolerance=tolerance or 0)
        self.architecture = Architecture(
            *(window, nodes, stride, layers, width, heads, feed_forward, batch_norm),
            *(signals, depth, channels, link_attention),
        )
        self.seed, self.tolerance, self.keep = torch.initial_seed(), tolerance, keep
        self._optimizer, self._learning_rate = optimizer, learning_rate
        self._anneal, self._weighted = anneal, weighted_loss
        if network is None:
            self.network: nn.Module = PolicyNetwork(self.architecture)
            reads: Sequence[str] = READABLE if depth else ()
        else:
            self.network = own_module(network, trusted=True)
            reads = getattr(self.network, "reads", ("model",))
        self.reads = list(reads)
        self.header = Header(self.architecture, [], self.seed, threshold, settled, module=network)
        if init_from is not None:
            self.start_from(init_from)
        self.validation: dict[str, float] = {}  # the last epoch's metrics
        self._sums: dict[str, Tensor] = {}

    def weights(self) -> dict[str, np.ndarray]:
        """A copy of the network's state as it is now."""
        weights = {k: value.cpu().numpy().copy() for k, value in self.network.state_dict().items()}
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise InputError("training has diverged: lower model.learning_rate")
        return weights

    def policy(self) -> Policy:
        with torch.inference_mode(False), torch.random.fork_rng([]):
            return policy_of(replace(self.header, reads=self.reads), self.weights())

    def training_step(self, step: Step, index: int) -> Tensor:
        losses = {f"train/loss/{batch.kind}": self._loss(batch) for batch in step}
        self.log_dict(losses, batch_size=1)
        self.log_dict(legacy.metric_aliases(losses), batch_size=1, logger=False)
        loss = torch.stack(list(losses.values())).sum()
        if self.trainer.world_size > 1:  # DDP waits for every gradient, and a step uses only some
            loss = loss + 0 * torch.cat([each.flatten() for each in self.parameters()]).sum()
        return loss

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Drop all-zero gradients, so that momentum does not move parameters that no rank used."""
        for parameter in self.parameters() if self.trainer.world_size > 1 else ():
            if parameter.grad is not None and not parameter.grad.any():
                parameter.grad = None

    def on_validation_epoch_start(self) -> None:
        self._sums = {}

    def validation_step(self, step: Step, index: int) -> None:
        for batch in step:
            sums = tally(self._logits(batch), batch, self._weight(batch), self.header.threshold)
            self._sums[batch.kind] = self._sums.get(batch.kind, 0) + sums

    def on_validation_epoch_end(self) -> None:
        self.validation = {}
        for kind, sums in sorted(self._sums.items()):
            self.validation |= summarise(self.trainer.strategy.reduce(sums, None, "sum"), kind)
        self.validation["val/loss"] = sum(self.validation[f"val/loss/{k}"] for k in self._sums)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        parameters, rate = self.network.parameters(), self._learning_rate
        if self._optimizer == "muon":
            optimizer: torch.optim.Optimizer = Muon(parameters, rate)
        else:
            optimizer = torch.optim.Adam(parameters, rate, fused=self.device.type == "cpu")
        self.total_steps = self.trainer.estimated_stepping_batches  # a budget may lower it

        def factor(step: int) -> float:
            if not self._anneal:
                return 1.0
            steps = max(self.total_steps, step, 1)
            warm_up = min(1, (step + 1) / (_WARM_UP * steps))
            return warm_up * (1 + math.cos(math.pi * step / steps)) / 2

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, factor)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def _logits(self, batch: Batch) -> Tensor:
        logits = self.network(batch.window)
        if getattr(logits, "shape", None) != batch.label.shape:
            shape = tuple(getattr(logits, "shape", ()))
            raise InputError(f"the network gave shape {shape} for {len(batch.label)} variables")
        return logits.float()

    def _loss(self, batch: Batch) -> Tensor:
        return binary_cross_entropy_with_logits(
            self._logits(batch), batch.label, self._weight(batch)
        )

    def _weight(self, batch: Batch) -> Tensor:
        """Only windows are weighted by block. Later rounds have fewer variables, so weigh less."""
        is_weighted = self._weighted and batch.kind == "windows"
        return batch.weight / (batch.block + 1) if is_weighted else batch.weight

    def start_from(self, source: str) -> None:
        """Load a checkpoint's weights. This network may add link attention or signals to them."""
        path = fetch_checkpoint(source)
        header, own = read_header(path), self.architecture
        found = header.architecture
        grown = replace(found, depth=own.depth or found.depth, signals=own.signals or found.signals)
        if header.module != self.header.module:
            raise InputError(f"{source} holds another network than model.network names")
        if grown != own:
            sizes = ", ".join(f"{key} {size}" for key, size in asdict(found).items())
            raise InputError(f"{source} has {sizes}; fine-tuning cannot change these")
        state = {key: torch.tensor(array) for key, array in read_state(path).items()}
        if own.signals and not found.signals and header.module is None:
            state["signals.weight"] = torch.zeros_like(self.network.get_parameter("signals.weight"))
        self.network.load_state_dict(self.network.state_dict() | state)
        self.header = replace(self.header, seen=header.seen)
