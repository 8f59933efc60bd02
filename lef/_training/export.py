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
from lef._runs.dashboard import Dashboard
from lef._training.calibration import Judge, calibrate
from lef._training.module import PolicyModule
from lef.datamodules import WindowDataModule

COLUMNS = ("task", "threshold", "gap", "speed-up", "chosen")
_log = logging.getLogger("lef")


class Export(Callback):
    def __init__(self, path: Path, data: WindowDataModule, dashboard: Dashboard | None) -> None:
        self._path, self._data, self._dashboard = path, data, dashboard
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
        for logger in trainer.loggers:
            logger.log_metrics(metrics, trainer.global_step)
        monitored = metrics | legacy.metric_aliases(metrics)
        trainer.callback_metrics.update({name: torch.tensor(v) for name, v in monitored.items()})
        losses = (
            f"{value:.4f} on {name.removeprefix('val/loss/')}"
            for name, value in metrics.items()
            if name.startswith("val/loss/")
        )
        trainer.print(f"epoch {trainer.current_epoch + 1}: validation loss {', '.join(losses)}")

    def on_fit_end(self, trainer: Trainer, pl_module: Any) -> None:
        """The checkpoint is written before δ is calibrated, and again afterwards."""
        module, data = pl_module, self._data
        if self._best["weights"]:
            module.network.load_state_dict(self._best["weights"])
        tasks = list(dict.fromkeys(s.task.name.partition("/")[0] for s in data.sources))
        seen = sorted({*module.header.seen, *data.seen})
        header = replace(module.header, tasks=tasks, reads=data._learnt(), seen=seen)
        if trainer.is_global_zero:
            write_checkpoint(self._path, header, module.weights())
        header, rows = self._calibrated(module, header)
        if not trainer.is_global_zero:
            return
        if rows:
            write_checkpoint(self._path, header, module.weights())
        for task, threshold, gap, speedup, chosen in rows:
            if chosen:
                print(f"δ = {threshold} on {task}: gap {gap:+.3%}, speed-up {speedup:.3g}×")
        print(f"wrote {self._path}")
        if self._dashboard is not None:
            self._dashboard.table("calibration", COLUMNS, rows)
            self._dashboard.artifact(self._path, "policy", "model")

    def _calibrated(self, module: PolicyModule, header: Header) -> tuple[Header, list[tuple]]:
        """With a row of COLUMNS for each task and each δ that was tried."""
        trials = [t for t in self._data._trials(module.tolerance) if t.tolerance is not None]
        if not trials:
            return header, []
        _log.info("calibrating δ")
        tolerances = {trial.task.name: trial.tolerance or 0 for trial in trials}
        judge = partial(self._judge.scores, trials=trials)
        chosen, seen = calibrate(module.policy(), judge, tolerances)
        rows = [
            (task, threshold, score.gap, score.speedup, threshold == chosen)
            for threshold, scores in sorted(seen.items())
            for task, score in scores.items()
        ]
        return replace(header, threshold=chosen, tolerance=module.tolerance), rows
