"""Fitting the epochs into the time budget, and logging their progress."""

import math
from contextlib import ExitStack
from time import monotonic
from typing import Any

from lightning.pytorch import Callback, Trainer

from lef._runs.budget import Budget
from lef.datamodules import WindowDataModule

_ASSUMED_STEP_SECONDS = 0.2  # seconds per step, until an epoch has been timed
_FEWEST_STEPS = 10  # in an epoch


class Pacing(Callback):
    """Shortens the epochs instead of ending early, so that the learning rate still anneals."""

    def __init__(self, budget: Budget, share: float, data: WindowDataModule) -> None:
        """`share` is of the time that is left once the data is ready."""
        self._budget, self._share, self._data = budget, share, data
        self._showing, self._validation_seconds = ExitStack(), 0.0

    def setup(self, trainer: Trainer, pl_module: Any, stage: str) -> None:
        self._training_budget = self._budget.part(self._share)
        self._plan(trainer, trainer.max_epochs or 0, _ASSUMED_STEP_SECONDS, 0.0)

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._before = trainer.global_step
        shown = self._training_budget.showing("training steps", math.inf)
        self._progress = self._showing.enter_context(shown)

    def on_train_epoch_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._step_ends = [monotonic()]
        if (
            self._training_budget.is_bounded
            and (epochs := (trainer.max_epochs or 0) - trainer.current_epoch) > 0
        ):
            each = math.ceil(trainer.num_training_batches / trainer.accumulate_grad_batches)
            most = trainer.max_steps if trainer.max_steps > 0 else math.inf
            pl_module.total_steps = min(trainer.global_step + epochs * each, most)
        self._progress.total = pl_module.total_steps - self._before

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        self._step_ends.append(monotonic())
        self._progress.done = trainer.global_step - self._before
        if self._training_budget.is_bounded:
            is_late = self._training_budget.left() <= self._validation_seconds
            trainer.should_stop |= trainer.strategy.reduce_boolean_decision(is_late, all=False)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        began, *ends = self._step_ends
        if len(ends) > 1:  # the first step waits for the examples, and the last for validation
            self._validation_seconds = monotonic() - ends[-1]
            overhead = ends[0] - began + self._validation_seconds
            epochs = (trainer.max_epochs or 0) - trainer.current_epoch - 1
            self._plan(trainer, epochs, (ends[-1] - ends[0]) / (len(ends) - 1), overhead)

    def on_train_end(self, *_: Any) -> None:
        self._showing.close()

    def on_exception(self, *_: Any) -> None:
        self._showing.close()

    def _plan(self, trainer: Trainer, epochs: int, step_seconds: float, overhead: float) -> None:
        """The first rank decides, since all must take the same steps."""
        if self._training_budget.is_bounded and epochs > 0:
            steps = int(
                (self._training_budget.left() / epochs - overhead) / max(step_seconds, 1e-6)
            )
            self._data._most_steps = trainer.strategy.broadcast(max(steps, _FEWEST_STEPS))
