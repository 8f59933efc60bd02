"""From epochs to `policy.ckpt`: validation solves, the best epoch, and its δ."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer

from lef._policies import legacy
from lef._policies.checkpoint import Header, write_checkpoint
from lef._runs.budget import Budget
from lef._runs.dashboard import Dashboard
from lef._training.calibration import TRIES, Judge, calibrate
from lef._training.module import PolicyModule
from lef.datamodules import WindowDataModule

COLUMNS = ("task", "threshold", "gap", "speed-up", "chosen")
_CALIBRATION_SHARE = 0.3  # of the time that is left
_log = logging.getLogger("lef")


class Export(Callback):
    def __init__(
        self, path: Path, data: WindowDataModule, dashboard: Dashboard | None, budget: Budget
    ) -> None:
        self._path, self._data, self._dashboard, self._budget = path, data, dashboard, budget
        self._best: dict[str, Any] = {"merit": None, "weights": {}}  # of the best epoch so far

    def state_dict(self) -> dict[str, Any]:
        return self._best

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._best = state_dict

    def setup(self, trainer: Trainer, pl_module: Any, stage: str) -> None:
        self._judge = Judge(trainer.strategy, trainer.global_rank, trainer.world_size)

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        if trainer.sanity_checking:
            return
        module: PolicyModule = pl_module
        metrics = {**module.validation, "epoch": trainer.current_epoch}
        scores = self._judge.scores(module.policy(), self._data._trials(module.tolerance))
        for task, score in scores.items():
            metrics |= {f"val/gap/{task}": score.gap, f"val/speedup/{task}": score.speedup}
        merit = metrics["val/loss"]
        if module.keep == "gap" and scores:
            merit = max(score.gap for score in scores.values())
        if self._best["merit"] is None or not merit > self._best["merit"]:
            weights = {key: torch.from_numpy(array) for key, array in module.weights().items()}
            self._best = {"merit": merit, "weights": weights}
            self._write(module, self._header(module))
        for logger in trainer.loggers:
            logger.log_metrics(metrics, trainer.global_step)
        monitored = metrics | legacy.metric_aliases(metrics)
        trainer.callback_metrics.update({name: torch.tensor(v) for name, v in monitored.items()})
        losses = (
            f"{value:.4f} on {name.removeprefix('val/loss/')}"
            for name, value in metrics.items()
            if name.startswith("val/loss/")
        )
        _log.info(f"epoch {trainer.current_epoch + 1}: validation loss {', '.join(losses)}")

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if not self._best["weights"]:  # nothing has been validated
            self._write(pl_module, self._header(pl_module))

    def on_fit_end(self, trainer: Trainer, pl_module: Any) -> None:
        """Calibrate δ. The best epoch is written first, so an interruption leaves a policy."""
        module = pl_module
        if self._best["weights"]:
            module.network.load_state_dict(self._best["weights"])
        self._write(module, header := self._header(module))
        calibrated, rows = self._calibrated(module, header)
        if calibrated != header:
            self._write(module, calibrated)
        for task, threshold, gap, speedup, chosen in rows:
            if chosen:
                _log.info(f"δ = {threshold} on {task}: gap {gap:+.3%}, speed-up {speedup:.3g}×")
        if trainer.is_global_zero:
            print(f"wrote {self._path}")
        if self._dashboard is not None:
            self._dashboard.table("calibration", COLUMNS, rows)
            self._dashboard.artifact(self._path, "policy", "model")

    def _header(self, module: PolicyModule) -> Header:
        data = self._data
        names = [*(source.task.name for source in data.sources), *(each.name for each in data.sets)]
        tasks = list(dict.fromkeys(name.partition("/")[0] for name in names))
        seen = sorted({*module.header.seen, *data.seen})
        return replace(module.header, tasks=tasks, reads=data._learnt(), seen=seen)

    def _write(self, module: PolicyModule, header: Header) -> None:
        if module.trainer.is_global_zero:
            write_checkpoint(self._path, header, module.weights())

    def _calibrated(self, module: PolicyModule, header: Header) -> tuple[Header, list[tuple]]:
        """The header with the calibrated δ, and a row of COLUMNS for each task and δ tried."""
        trials = [t for t in self._data._trials(module.tolerance) if t.tolerance is not None]
        if not trials:
            return header, []
        tolerances = {trial.task.name: trial.tolerance or 0 for trial in trials}
        judge = partial(self._judge.scores, trials=trials)
        budget, decide = self._budget.part(_CALIBRATION_SHARE), module.trainer.strategy.broadcast
        with budget.showing("calibrating δ", TRIES) as progress:

            def should_continue(tried: int) -> bool:
                progress.done = tried
                return bool(decide(budget.left()))

            chosen, seen = calibrate(module.policy(), judge, tolerances, should_continue)
        rows = [
            (task, threshold, score.gap, score.speedup, threshold == chosen)
            for threshold, scores in sorted(seen.items())
            for task, score in scores.items()
        ]
        return replace(header, threshold=chosen, tolerance=module.tolerance), rows
