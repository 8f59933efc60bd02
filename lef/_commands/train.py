"""`lef train`: a few flags of our own in front of LightningCLI's."""

import math
import sys
from argparse import Namespace, RawDescriptionHelpFormatter
from dataclasses import asdict
from pathlib import Path
from time import monotonic

from lef._commands import Parser
from lef._errors import InputError
from lef._runs.configs import BASE, config_names, find_config

_MORE = """Any config value can be set too, and --print_config lists them all:
  --trainer.max_epochs 2  --model.tolerance 0.005  --data.cache DIR  --seed_everything 1
  --trainer.devices 2 --trainer.strategy ddp"""


def main(arguments: list[str]) -> int:
    began = monotonic()
    parser = Parser(
        prog="lef train",
        description="Train a fixing policy, and write it to DIR/policy.ckpt.",
        epilog=_MORE,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--task", help=f"{', '.join(config_names())}, or your own task's config (default: mrf)")
    add("--data", metavar="PATH", help="the task's data (default: bundled or generated)")
    add("--out", metavar="DIR", type=Path, help="the run's folder (default: a new one in runs/)")
    add("--config", metavar="F", action="append", default=[], help="a file, or paper/TASK")
    add("--init-from", metavar="CKPT", help="a file, a shipped policy, wandb:ARTIFACT, or none")
    minutes = "a bound on the whole run (default: 10 for a folder of models, else none)"
    add("--minutes", type=float, metavar="N", help=minutes)
    add("--verdict-seconds", type=float, metavar="S", help="the time limit that the verdict is for")
    add("--resume", action="store_true", help="carry on the run in DIR (default: the last one)")
    add("--device", help="where the solver runs: cpu, cuda or auto (default: cpu)")
    add("--workers", type=int, metavar="N", help="label and record so many at once (default: 1)")
    add("--cluster", choices=["ray"], help="do that on the running Ray, or RAY_ADDRESS's")
    flags, overrides = parser.parse_known_args(arguments)

    task = find_config(flags.task or "mrf")
    configs = [BASE, task, *map(find_config, flags.config)]
    if flags.data is not None and not Path(flags.data).exists():
        raise InputError(f"{flags.data}: no such file or folder")
    for config in configs:  # the module of a task or a network may lie beside its config
        if BASE.parent not in config.parents:
            sys.path.append(str(config.resolve().parent))

    from lef._workers import Workers

    workers = Workers(1 if flags.workers is flags.cluster is None else flags.workers, flags.cluster)
    _ = workers.count  # connects, so that an unreachable cluster fails early

    from lef._runs import folders
    from lef._training import runs
    from lef._training.cli import train

    out = flags.out or (folders.latest_folder(task.stem) if flags.resume else None)
    resumed = flags.resume and (out / runs.CONFIG).is_file()  # type: ignore[operator]
    is_begun = out is not None and any((out / name).exists() for name in (runs.STATE, runs.LOG))
    if flags.resume and is_begun and not (resumed or flags.task or flags.config):
        raise InputError(f"{out} has no {runs.CONFIG}, so say with --task what to train there")
    if resumed:
        configs = [out / runs.CONFIG, *configs[2:]]  # type: ignore[operator]
    options = [f"--config={config}" for config in configs]
    options += [*_options(flags), *overrides]
    train(options, task.stem, out, began, resume=flags.resume, workers=workers)
    return 0


def _options(flags: Namespace) -> list[str]:
    """Our flags as the config values that they stand for."""
    options = []
    if flags.data is not None:
        options.append(f"--data.path={Path(flags.data).resolve()}")
    if flags.device is not None:
        options.append(f"--data.device={flags.device}")
    for name in ("minutes", "verdict_seconds"):
        if (value := getattr(flags, name)) is not None:
            options.append(f"--{name}={'.inf' if value == math.inf else value}")
    if flags.init_from == "none":
        options.append("--from_shipped=false")
    elif flags.init_from is not None:
        from lef._policies.checkpoint import read_header
        from lef._runs.dashboard import fetch_checkpoint

        # The checkpoint's sizes replace the task's, so that every layer is carried over.
        path = fetch_checkpoint(flags.init_from).resolve()
        sizes = {**asdict(read_header(path).architecture), "init_from": path}
        for part in ("depth", "signals"):  # the task may add what the checkpoint lacks
            if not sizes[part]:
                del sizes[part]
        options += [f"--model.{key}={value}" for key, value in sizes.items()]
    return options
