"""Several tasks' windows in one stream."""

import inspect
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from lef._errors import InputError
from lef._runs.configs import config_names, find_config, read_config
from lef.datamodules.windows import WindowDataModule


class JointDataModule(WindowDataModule):
    def __init__(
        self,
        parts: dict[str, dict[str, Any] | None],
        path: str | None = None,
        device: str = "cpu",
        batch_size: int = 64,
        workers: int = 0,
        cache: str | None = None,
        steps: int = 200,
        solves: int = 10,
        image_tolerance: float = 0.0001,
    ) -> None:
        """
        Args:
            parts: By task, the data settings that differ from its config; null leaves a task out.
                A key such as "general/mixed" adds a task once more, with other settings.
            path: A folder that holds the tasks' data folders.
            device: Where the solvers run.
            batch_size: Windows per step and rank.
            workers: Processes that prepare the batches, per rank.
            cache: The folder of recorded windows, which single tasks' runs share.
            steps: Steps in an epoch, over all ranks.
            solves: Validation instances of each set of problems on which the rounds are judged.
            image_tolerance: The share of the energy that δ may lose on images.
        """
        own = {"steps": steps, "solves": solves, "image_tolerance": image_tolerance}
        super().__init__([], batch_size=batch_size, workers=workers, cache=cache, **own)  # type: ignore[arg-type]
        chosen = {task: changes for task, changes in parts.items() if changes is not None}
        configs = {task: read_config(find_config(_config_of(task)))["data"] for task in chosen}
        kinds = {task: resolve_name(config["class_path"]) for task, config in configs.items()}
        if not kinds:
            raise InputError("parts must name at least one task")
        found = {} if path is None else _data_folders(Path(path), kinds)
        for task, kind in kinds.items():
            settings = {**configs[task].get("init_args", {}), **found.get(task, {}), **chosen[task]}
            if any("device" in inspect.signature(base.__init__).parameters for base in kind.mro()):
                settings.setdefault("device", device)
            try:
                part = kind(**settings)
            except TypeError as error:
                raise InputError(f"parts.{task}: {error}") from error
            self.sources += part.sources
            self.sets += [replace(each, store=self.store) for each in part.sets]
            self.seen += part.seen


def _config_of(part: str) -> str:
    """The config of a key of `parts`: "general/mixed" gives "general", and a path is unchanged."""
    task = part.partition("/")[0]
    return task if task in config_names() else part


def _data_folders(root: Path, kinds: dict[str, Any]) -> dict[str, dict[str, str]]:
    """A task whose folder is missing keeps its default data. At least one folder must exist."""
    wanted = {task: root / kind.folder for task, kind in kinds.items() if kind.folder}
    found = {task: {"path": str(path)} for task, path in wanted.items() if path.exists()}
    if not found:
        names = ", ".join(path.name for path in wanted.values())
        raise InputError(f"{root} holds none of the tasks' data folders ({names})")
    return found
