"""Weights & Biases for training and evaluation. It never prompts, and never stops a run."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from lef._errors import InputError
from lef._io.files import PathLike
from lef._policies import checkpoint_path

ARTIFACT_PREFIX = "wandb:"
_TIMEOUT = 20  # seconds
_log = logging.getLogger("lef")


class Dashboard:
    """A W&B run: online with a login, else offline under `folder`. Failures become a warning."""

    def __init__(self, folder: Path, job: str, config: Mapping[str, Any]) -> None:
        self._run: Any = None
        self._warned = False
        if os.environ.get("WANDB_MODE") == "disabled":
            return
        for mode in dict.fromkeys([_mode(), "offline"]):
            try:
                self._run = _start(folder, job, config, mode)
                return
            except Exception as error:
                _log.warning("W&B could not start %s: %s", mode, _one_line(error))

    def log(self, values: Mapping[str, Any]) -> None:
        self._attempt(lambda _: self._run.log(dict(values)))

    def describe(self, text: str) -> None:
        """W&B shows it on the run's overview, and in the table of runs."""
        self._attempt(lambda _: setattr(self._run, "notes", text))

    def plot_against(self, axis: str) -> None:
        self._attempt(lambda _: self._run.define_metric("*", step_metric=axis))

    def table(self, name: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        # W&B refuses a column that mixes text and numbers, so such a column becomes text.
        textual = {at for row in rows for at, cell in enumerate(row) if isinstance(cell, str)}
        data = [
            [
                str(cell) if at in textual and cell is not None else cell
                for at, cell in enumerate(row)
            ]
            for row in rows
        ]
        self._attempt(lambda wandb: self._run.log({name: wandb.Table(list(columns), data)}))

    def images(self, name: str, images: Mapping[str, Any]) -> None:
        """Arrays, PIL images, paths or Matplotlib figures, by caption."""
        self._attempt(
            lambda wandb: self._run.log(
                {name: [wandb.Image(image, caption=text) for text, image in images.items()]}
            )
        )

    def html(self, name: str, page: str) -> None:
        self._attempt(lambda wandb: self._run.log({name: wandb.Html(page, inject=False)}))

    def artifact(self, path: Path, name: str, kind: str) -> None:
        self._attempt(lambda _: self._run.log_artifact(str(path), name=name, type=kind))

    def finish(self, *, failed: bool = False) -> None:
        self._attempt(lambda _: self._run.finish(exit_code=int(failed)))
        self._run = None

    def _attempt(self, action: Callable[[Any], object]) -> None:
        if self._run is None:
            return
        try:
            action(_client())
        except Exception as error:
            if not self._warned:
                _log.warning("W&B failed, and the run goes on: %s", _one_line(error))
            self._warned = True


@contextmanager
def dashboard_for(folder: Path, job: str, config: Mapping[str, Any]) -> Iterator[Dashboard]:
    dashboard = Dashboard(folder, job, config)
    try:
        yield dashboard
    except BaseException:
        dashboard.finish(failed=True)
        raise
    dashboard.finish()


def fetch_checkpoint(source: PathLike) -> Path:
    """The file for a path, a shipped name, or an artifact: wandb:ENTITY/PROJECT/NAME:ALIAS."""
    if not str(source).startswith(ARTIFACT_PREFIX):
        return checkpoint_path(source)
    name = str(source).removeprefix(ARTIFACT_PREFIX).lstrip("/")
    if _mode() != "online":
        raise InputError(f"cannot fetch {source} offline: run `wandb login`, or give a file")
    try:
        artifact = _client().Api(timeout=_TIMEOUT).artifact(name)
        folder = artifact.download(str(user_cache_path("lef") / "artifacts" / artifact.digest))
    except Exception as error:
        raise InputError(f"cannot fetch {source}: {_one_line(error)}") from error
    return checkpoint_path(folder)


def _client() -> Any:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")  # else it reports even when offline
    import wandb

    return wandb


def _mode() -> str:
    """Chosen before `init`, which would prompt if it were online without a login."""
    try:
        wandb = _client()
        mode = wandb.setup().settings.mode  # WANDB_MODE, or what `wandb offline` saved
        if mode in ("offline", "dryrun", "disabled"):
            return "disabled" if mode == "disabled" else "offline"
        return "online" if wandb.login(prompt=False, verify=False) else "offline"
    except Exception as error:
        _log.warning("W&B stays offline: %s", _one_line(error))
        return "offline"


def _start(folder: Path, job: str, config: Mapping[str, Any], mode: str) -> Any:
    wandb = _client()
    folder.mkdir(parents=True, exist_ok=True)
    settings = wandb.Settings(
        init_timeout=_TIMEOUT,
        finish_timeout=3 * _TIMEOUT,
        console="off",  # progress bars would fill the log
        silent=mode != "online",
    )
    return wandb.init(
        project=os.environ.get("WANDB_PROJECT", "lef"),
        group=folder.resolve().name,  # holds together the parts of a resumed run
        job_type=job,
        dir=folder,
        config=dict(config),
        mode=mode,
        settings=settings,
    )


def _one_line(error: Exception) -> str:
    text = " ".join(str(error).replace("<no message>", "").split())[:200].strip(": ")
    if type(error).__name__ == "AuthenticationError" or re.search(r"\b40[13]\b", text):
        return f"the key was refused, so run `wandb login --relogin` ({text or 'no reason given'})"
    return text or "no reason was given, as when a key is refused: try `wandb login --relogin`"
