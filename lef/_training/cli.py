"""`lef train` on LightningCLI."""

import ctypes
import logging
import math
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import yaml
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from lef._errors import InputError
from lef._io.files import write_text
from lef._policies.legacy import NeighbourOptions
from lef._runs import folders
from lef._runs.budget import Budget
from lef._runs.dashboard import Dashboard, dashboard_for
from lef._training import runs
from lef._training.export import Export
from lef._training.module import PolicyModule
from lef._training.pacing import Pacing
from lef._training.verdict import compare
from lef._workers import Workers
from lef.datamodules import WindowDataModule
from lef.datamodules.auction import AuctionDataModule
from lef.datamodules.labels import Labels

_OWN_MINUTES = 10  # the default budget for a folder of the user's models
_CLOSING_SECONDS = 8  # for W&B to finish, and Python to start and end
# Shares of the time that is left once the data is ready.
_TRAINING_SHARE = 0.85
_TRAINING_SHARE_WITH_VERDICT = 0.55  # on the user's models, where the verdict's comparison follows

# Lightning's warnings about choices that are deliberate here.
_IGNORED_WARNINGS = (
    "LightningCLI's args parameter",
    ".*does not have many workers",
    ".*`IterableDataset` has `__len__` defined",
    "Checkpoint directory .* exists and is not empty",
    "The number of training batches .* is smaller than the logging interval",
    ".*`isinstance\\(treespec, LeafSpec\\)` is deprecated",
)
_M_TRIM_THRESHOLD = -1  # options of glibc's allocator
_M_MMAP_THRESHOLD = -3
_KEPT_BYTES = {_M_TRIM_THRESHOLD: 2**29, _M_MMAP_THRESHOLD: 2**25}
_WRONG_LIGHTNING_MESSAGE = (
    "LEF trains with lightning.pytorch, which takes no class of pytorch_lightning; "
    "write lightning.pytorch in its place, in class paths and in your own imports"
)


class _Parser(LightningArgumentParser):
    def error(self, message: str, ex: Exception | None = None) -> NoReturn:
        if "pytorch_lightning" in sys.modules and "subclass" in message:
            message = f"{_WRONG_LIGHTNING_MESSAGE}: {message}"
        raise InputError(message[:500]) from ex


class _ToStandardError(logging.Handler):
    """Looks up `sys.stderr` for each record, because a progress bar may have replaced it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


class _Cli(LightningCLI):
    """Parses the options and builds the model and the data. The trainer needs a folder first."""

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        parser.add_argument("--neighbours", type=NeighbourOptions | None, help="of older configs")
        add = parser.add_argument
        add("--minutes", type=float | None, help="for the whole run; ten for a folder of models")
        add("--verdict_seconds", type=float | None, help="the time limit that the verdict is for")
        add("--from_shipped", type=bool, default=True, help="on a folder of models, if it fits")
        parser.add_argument("--eval", type=dict[str, Any] | None, help="read by `lef eval` alone")

    def after_instantiate_classes(self) -> None:
        if (old := self.config_init["neighbours"]) is not None:
            old.apply(self.datamodule, max(self.config["trainer.max_epochs"] or 1, 1))

    def instantiate_trainer(self, **kwargs: Any) -> Any:
        return super().instantiate_trainer(**kwargs) if kwargs else None


@contextmanager
def _logging_progress() -> Iterator[None]:
    """Only for the run, so that later solves in the same process stay quiet."""
    for message in _IGNORED_WARNINGS:
        warnings.filterwarnings("ignore", message)
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    log = logging.getLogger("lef")
    with ExitStack() as undo:
        if not log.handlers:
            log.addHandler(handler := _ToStandardError())
            undo.callback(log.removeHandler, handler)
            undo.callback(log.setLevel, log.level)
            log.setLevel(logging.INFO if runs.is_first_process() else logging.ERROR)
        yield


@_logging_progress()
def train(
    options: list[str], task: str, out: Path | None, began: float, *, resume: bool, workers: Workers
) -> None:
    """Run the training that LightningCLI's `options` describe, in `out` or a new folder.

    The budget counts from `began`, on the monotonic clock.
    """
    _keep_freed_memory()
    cli = _parse(options)
    first, data = runs.is_first_process(), cli.datamodule
    data._budget = budget = _budget(cli, began)
    data._solvers = workers
    folder = out or (folders.new_folder(task) if first else folders.latest_folder(task))
    with ExitStack() as stack:
        stack.enter_context(_ending_on_sigterm(folder))
        dashboard = None
        if first:
            stack.enter_context(runs.claimed(folder, resume=resume))
            stack.enter_context(runs.logging_to(folder))
        state = folder / runs.STATE if resume and (folder / runs.STATE).exists() else None
        if state is not None:
            _check_fits(state, cli.model)
        elif data._files and cli.config["from_shipped"] and not cli.config["model.init_from"]:
            with suppress(InputError):  # a network of other sizes starts afresh
                cli.model.start_from("auction" if isinstance(data, AuctionDataModule) else "all")
        if first:
            config = cli.parser.dump(cli.config, skip_unset=False)
            write_text(folder / runs.CONFIG, config)
            dashboard = stack.enter_context(dashboard_for(folder, "train", yaml.safe_load(config)))
            dashboard.plot_against("step")
        pacing = Pacing(
            budget, _TRAINING_SHARE if data._files is None else _TRAINING_SHARE_WITH_VERDICT, data
        )
        own = [Export(folder / runs.POLICY, data, dashboard, budget), pacing]
        trainer = _trainer(cli, folder, own, runs.RunLogger(folder, dashboard))
        trainer.fit(cli.model, datamodule=data, ckpt_path=state)
        if dashboard is not None and data._files is not None:
            _give_verdict(cli, folder, budget, dashboard)


def _budget(cli: _Cli, began: float) -> Budget:
    for name in ("minutes", "verdict_seconds"):
        if (value := cli.config[name]) is not None and not value > 0:
            raise InputError(f"{name} must be positive, not {value}")
    usual = math.inf if cli.datamodule._files is None else _OWN_MINUTES
    seconds = 60 * (cli.config["minutes"] or usual)
    return Budget(began + max(seconds - _CLOSING_SECONDS, seconds / 2), began + seconds)


def _give_verdict(cli: _Cli, folder: Path, budget: Budget, dashboard: Dashboard) -> None:
    data, path = cli.datamodule, folder / runs.POLICY
    labels = Labels(data.store, data._files, data._label_seconds)
    outcome = compare(path, labels, data._files.held_back(), cli.config["verdict_seconds"], budget)
    dashboard.table("verdict", ("method", "gap to the best known"), outcome.rows())
    print(verdict := outcome.verdict(path))
    with (folder / runs.LOG).open("a", encoding="utf-8", errors="backslashreplace") as log:
        print(verdict, file=log)


@contextmanager
def _ending_on_sigterm(folder: Path) -> Iterator[None]:
    """Lightning's own handler exits with 0, and only between batches. It calls this one too."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def end(*_: object) -> NoReturn:
        if runs.is_first_process():
            state = (
                "before a policy was written" if not (folder / runs.POLICY).exists() else "early"
            )
            advice = f"carry on with --resume --out {folder}"
            print(f"lef: SIGTERM ended training {state}; {advice}", file=sys.stderr, flush=True)
        raise SystemExit(128 + signal.SIGTERM)

    before = signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _parse(options: list[str]) -> _Cli:
    try:
        return _Cli(
            PolicyModule,
            WindowDataModule,
            save_config_callback=None,
            seed_everything_default=0,
            parser_kwargs={"prog": "lef train"},
            parser_class=_Parser,
            subclass_mode_data=True,
            args=options,
            run=False,
            auto_configure_optimizers=False,
            load_from_checkpoint_support=False,
        )
    except ValueError as error:  # jsonargparse wraps what constructors raise
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, InputError):
            cause = cause.__cause__
        raise InputError(str(cause or error)) from error


def _check_fits(state: Path, model: PolicyModule) -> None:
    """Refuse a state that cannot be resumed, before the config is overwritten or data generated."""
    saved = runs.StateIO().load_checkpoint(state).get("state_dict", {})
    shapes = {key: tensor.shape for key, tensor in model.state_dict().items()}
    if {key: tensor.shape for key, tensor in saved.items()} != shapes:
        raise InputError(f"{state} holds a network of other sizes than the options ask for")


def _trainer(cli: _Cli, folder: Path, own: list[Callback], logger: runs.RunLogger) -> Trainer:
    given = cli.config_init["trainer"]
    if str(given["precision"]) in ("16-true", "bf16-true", "64-true", "64"):
        raise InputError("trainer.precision must keep the weights in float32, as bf16-mixed does")
    saving = ModelCheckpoint(
        folder, Path(runs.STATE).stem, enable_version_counter=False, save_on_train_epoch_end=True
    )
    last = [saving] if given["enable_checkpointing"] is not False else []
    try:
        return cli.instantiate_trainer(
            callbacks=[*own, *_listed(given["callbacks"]), *last],  # ours log the metrics first
            logger=[logger, *_listed(given["logger"])],
            plugins=[runs.StateIO(), *_listed(given["plugins"])],
            default_root_dir=folder,
            reload_dataloaders_every_n_epochs=1,  # each epoch has its own order
            use_distributed_sampler=False,
        )
    except (MisconfigurationException, ValueError) as error:
        raise InputError(f"trainer: {error}") from error


def _listed(value: Any) -> list[Any]:
    if value is None or isinstance(value, bool):
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def _keep_freed_memory() -> None:
    """Stop glibc from returning freed tensors to the OS: page faults cost a quarter of a step."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    for option in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD) if mallopt else ():
        mallopt(option, _KEPT_BYTES[option])  # type: ignore[misc]
