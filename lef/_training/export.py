"""From epochs to `policy.ckpt`: validation solves, each network's best epoch, and its δ."""

import logging
from collections.abc import Mapping
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer

from lef._fixing import Policy
from lef._policies.checkpoint import NETWORKS, Header, stored, write_checkpoint
from lef._policies.neighbours import NeighbourPolicy
from lef._runs.dashboard import Dashboard
from lef._training.finishing import Trial
from lef._training.module import LARGE, PolicyModule
from lef._training.neighbours import NeighbourTraining
from lef._training.solves import Judge, Score, calibrate, worst_gap
from lef.datamodules import WindowDataModule
from lef.datamodules.source import Source

COLUMNS = ("network", "task", "threshold", "gap", "speed-up", "chosen")
_log = logging.getLogger("lef")


class Export(Callback):
    def __init__(
        self,
        path: Path,
        data: WindowDataModule,
        neighbours: NeighbourTraining,
        dashboard: Dashboard | None,
    ) -> None:
        self._path, self._data, self._sources = path, data, data.sources
        self._neighbours, self._dashboard = neighbours, dashboard
        self._best: dict[str, tuple[float, dict[str, Any]]] = {}  # by network: merit and weights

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
        for network in NETWORKS:
            merit = metrics[f"val/loss/{network}"]
            if self._is_solved(network) and (network == "compact" or module.keep == "gap"):
                scores = self._scores(network, module.policy(network))
                for task, score in scores.items():
                    metrics[f"val/gap/{network}/{task}"] = score.gap
                    metrics[f"val/speedup/{network}/{task}"] = score.speedup
                merit = worst_gap(scores) if module.keep == "gap" else merit
            if network not in self._best or not merit > self._best[network][0]:
                state = getattr(module, network).state_dict()
                self._best[network] = merit, {k: v.to("cpu", copy=True) for k, v in state.items()}
        for logger in trainer.loggers:
            logger.log_metrics(metrics, trainer.global_step)
        trainer.callback_metrics.update({name: torch.tensor(v) for name, v in metrics.items()})
        losses = ", ".join(f"{n} {metrics[f'val/loss/{n}']:.4f}" for n in NETWORKS)
        trainer.print(f"epoch {trainer.current_epoch + 1}: validation loss {losses}")

    def on_fit_end(self, trainer: Trainer, pl_module: Any) -> None:
        module: PolicyModule = pl_module
        for network, (_, state) in self._best.items():
            getattr(module, network).load_state_dict(state)
        thresholds = dict.fromkeys(NETWORKS, module.threshold)
        rows = []
        for network in filter(self._is_solved, NETWORKS if module.tolerance is not None else ()):
            _log.info(f"calibrating δ of the {network} policy")
            judge = partial(self._scores, network)
            chosen, seen = calibrate(module.policy(network), judge, module.tolerance or 0)
            thresholds[network] = chosen
            rows += [
                (network, task, threshold, score.gap, score.speedup, threshold == chosen)
                for threshold, scores in sorted(seen.items())
                for task, score in scores.items()
            ]
        if trainer.is_global_zero:
            self._write(module, thresholds, rows, self._rankers(trainer, module))

    def _rankers(self, trainer: Trainer, module: PolicyModule) -> dict[str, NeighbourPolicy]:
        """Those of the checkpoint that training started from stay, unless they are trained anew."""
        rankers, steps = dict(module.rankers), count(trainer.global_step + 1)
        rows: list[tuple] = []

        def log(metrics: Mapping[str, float]) -> None:
            for logger in trainer.loggers:
                logger.log_metrics(dict(metrics), next(steps))

        data = self._data.problems, self._data.store
        for family, ranker, trials in self._neighbours.train(
            *data, module.rankers, module.seed, log
        ):
            rankers[family] = ranker
            rows += [(*trial, trial.threshold == ranker.threshold) for trial in trials]
        for problems, threshold, gap, _, speedup, fixed, chosen in rows:
            if chosen:
                result = f"gap {gap:+.3%}, speed-up {speedup:.3g}×, {fixed:.0%} fixed"
                print(f"neighbours δ = {threshold:<5}  {problems}, with the search: {result}")
        if self._dashboard is not None and rows:
            self._dashboard.table("finishing", (*Trial._fields, "chosen"), rows)
        return rankers

    def _write(
        self,
        module: PolicyModule,
        thresholds: dict[str, float],
        rows: list[Any],
        rankers: dict[str, NeighbourPolicy],
    ) -> None:
        tasks = list(dict.fromkeys(s.task.name.partition("/")[0] for s in self._sources))
        header = Header(
            module.architecture,
            tasks,
            module.seed,
            module.tolerance if rows else None,
            thresholds,
            module.compact.weights.tolist(),
            module.compact.bias.item(),
            {family: stored(ranker) for family, ranker in rankers.items()},
            sorted({*module.seen, *self._data.seen}),
            module.settled,
        )
        write_checkpoint(self._path, header, {name: getattr(module, name) for name in LARGE})
        for network, task, threshold, gap, speedup, chosen in rows:
            if chosen:
                result = f"gap {gap:+.2%}, speed-up {speedup:.3g}×"
                print(f"{network:10} δ = {threshold:<5}  {task}, ADMM alone: {result}")
        print(f"wrote {self._path}")
        if self._dashboard is not None:
            self._dashboard.table("calibration", COLUMNS, rows)
            self._dashboard.artifact(self._path, "policy", "model")

    def _solves(self, network: str, source: Source) -> int:
        return source.solves if network == "compact" else min(source.solves, source.network_solves)

    def _is_solved(self, network: str) -> bool:
        return any(self._solves(network, source) for source in self._sources)

    def _scores(self, network: str, policy: Policy) -> dict[str, Score]:
        tasks = [(source.task, self._solves(network, source)) for source in self._sources]
        return self._judge.scores(policy, tasks)
