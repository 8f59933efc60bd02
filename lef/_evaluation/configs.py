"""From configs and flags to studies. A config that also trains has its part under `eval`."""

import json
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, get_origin
from urllib.parse import urlparse
from urllib.request import url2pathname

from lef._errors import InputError
from lef._runs.configs import FOLDER, config_names, parsed, read_config

# Saved configs name classes and functions by path, and these have moved since a release.
_MOVED = {
    "lef._evaluation.mrf.Segmentation": "lef._tasks.mrf.tables.Segmentation",
    "lef._evaluation.auction.Auctions": "lef._tasks.auction.tables.Auctions",
    "lef._evaluation.attack.Attack": "lef._tasks.attack.tables.Attack",
    "lef._evaluation.studies.attack_transfer.AttackTransfer": (
        "lef._tasks.attack.tables.AttackTransfer"
    ),
    "lef._evaluation.samples.photographs": "lef._tasks.mrf.instances.samples",
    "lef._evaluation.samples.auctions": "lef._tasks.auction.instances.samples",
    "lef._evaluation.studies.worth.Worth": "lef._evaluation.studies.controls.Controls",
    "lef._evaluation.studies.race.Race": "lef._evaluation.studies.anytime.Anytime",
    **{
        f"lef._tasks.{study}": f"benchmarks.studies.{study}"
        for study in (
            *(f"{task}.benchmark.Benchmark" for task in ("mrf", "auction", "attack", "general")),
            *("mrf.cutouts.Cutouts", "mrf.labels.Labels"),
            *("attack.rivals.LeastK", "attack.rivals.Photographs"),
            *("general.hard.PrimalGaps", "general.mixed.BesideHighs"),
        )
    },
}
_RENAMED_CONFIGS = {"arms": "controls", "race": "anytime"}
RENAMED_SETTINGS = {"arms": "controls"}
_FIRST_TASKS = ("mrf", "auction", "general")  # in a report; the others follow by name


@dataclass(frozen=True)
class Recipe:
    """One study of one task, before its values are checked."""

    task: str
    folder: str  # the task's subfolder in a data root that serves several tasks
    study: Any  # the class
    values: dict[str, Any]

    def field_types(self) -> dict[str, Any]:
        return {field.name: field.type for field in fields(self.study)}

    def build(self, flags: Mapping[str, Sequence[str]]) -> tuple[Any, dict[str, Any]]:
        """The study, with the flags that it knows, and all its settings as plain values."""
        from jsonargparse import ArgumentError, ArgumentParser

        types = self.field_types()
        given = {key: _flag(key, words, types[key]) for key, words in flags.items() if key in types}
        parser = ArgumentParser(exit_on_error=False)
        parser.add_class_arguments(self.study)
        try:
            config = parser.parse_object(self.values | given)
        except ArgumentError as error:
            raise InputError(str(error).replace("Parser key ", "")[:300]) from error
        settings = parsed(parser.dump(config, skip_unset=False), self.task) or {}
        name = f"{self.study.__module__}.{self.study.__qualname__}"
        return self.study(**parser.instantiate(config)), {"study": name, **settings}


def task_names() -> list[str]:
    names = dict.fromkeys([*_FIRST_TASKS, *config_names()])
    return [name for name in names if "eval" in read_config(FOLDER / f"{name}.yaml")]


def recipes(task: str | None, configs: Sequence[str], trained_on: Sequence[str]) -> list[Recipe]:
    """The recipe of `task`. By default those of the configs' tasks, the trained ones, or all."""
    layers = [(name, _read(_find(name))) for name in configs]
    tasks = task_names()
    for name, layer in layers:
        if "tasks" in layer:
            tasks = list(layer["tasks"])
            if task not in (None, "all") and Path(str(task)).stem not in tasks:
                raise InputError(f"{name} is for {' and '.join(tasks)}, not for {task}")
    if task is None:
        tasks = [name for name in tasks if name in trained_on] or tasks
    elif task != "all":
        tasks = [task]
    return [_recipe(name, layers) for name in tasks]


def _recipe(task: str, layers: Sequence[tuple[str, dict[str, Any]]]) -> Recipe:
    if task not in task_names() and not Path(task).is_file():
        raise InputError(
            f"the task {task} is neither a config nor one of {', '.join(task_names())}"
        )
    path = _find(task)
    study, folder, values = None, path.stem, dict[str, Any]()
    for name, layer in [(task, _read(path)), *layers]:
        own = {**layer, **layer.get("tasks", {}).get(path.stem, {})}
        own.pop("tasks", None)
        own |= {k: _MOVED[own[k]] for k in ("study", "problems") if str(own.get(k)) in _MOVED}
        folder = str(own.pop("folder", folder))
        study = _study(own.pop("study"), name) if "study" in own else study
        if study is None:
            raise InputError(f"{name} names no study, so it is not a config for evaluation")
        known = [field.name for field in fields(study)]
        own = {RENAMED_SETTINGS.get(k, k) if k not in known else k: v for k, v in own.items()}
        if unknown := [key for key in own if key not in known]:
            raise InputError(f"{name} sets {unknown[0]}, but the settings are {', '.join(known)}")
        # A study that replaces another inherits the settings that they share.
        values = {key: value for key, value in values.items() if key in known} | own
    return Recipe(path.stem, folder, study, values)


def _find(name: str) -> Path:
    if Path(name).match("configs/studies/*.yaml") and not Path(name).is_file():
        name = _RENAMED_CONFIGS.get(Path(name).stem, name)  # the path of a released config
    name = _RENAMED_CONFIGS.get(name, name)
    shipped = {
        *task_names(),
        *config_names("studies"),
        *(f"paper/{task}" for task in config_names("paper")),
    }
    if name in shipped:
        return FOLDER / ("studies" if name in config_names("studies") else "") / f"{name}.yaml"
    path = Path(name).expanduser()
    if not path.is_file():
        choices = ", ".join(sorted(shipped - set(task_names())))
        raise InputError(f"{name} is neither a config file nor one of {choices}")
    sys.path.append(str(path.resolve().parent))  # a study's module may lie beside its config
    return path


def _read(path: Path) -> dict[str, Any]:
    layer = read_config(path)
    if isinstance(layer.get("eval"), dict):
        layer = layer["eval"]
    if "tasks" in layer:
        tasks = layer["tasks"]
        parts = tasks.values() if isinstance(tasks, dict) else ()
        if not parts or not all(isinstance(part, dict | None) for part in parts):
            raise InputError(f"{path}: tasks must give each task its settings")
        layer["tasks"] = {str(task): part or {} for task, part in tasks.items()}
    return layer


def _study(path: Any, config: str) -> Any:
    if str(path).startswith("benchmarks.studies."):
        _add_benchmarks_to_path(config)
    try:
        study = resolve_name(str(path))
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{config}: cannot import the study {path}: {error}") from error
    if not (is_dataclass(study) and hasattr(study, "run") and hasattr(study, "title")):
        raise InputError(f"{config}: {path} is no study, a dataclass with `title` and `run`")
    return study


def _add_benchmarks_to_path(config: str) -> None:
    """Put a checkout of LEF on the import path, since `benchmarks` is not installed."""
    candidates = [Path(__file__).resolve().parents[2], Path.cwd()]
    with suppress(PackageNotFoundError, KeyError):  # pip records the folder that it installed from
        url = json.loads(distribution("lef-admm").read_text("direct_url.json") or "{}")["url"]
        candidates.append(Path(url2pathname(urlparse(url).path)))
    for checkout in candidates:
        if (checkout / "benchmarks" / "studies").is_dir() and (checkout / "lef").is_dir():
            sys.path.append(str(checkout))
            return
    raise InputError(f"{config} is a benchmark: run this command in a clone of LEF's repository")


def _flag(key: str, words: Sequence[str], kind: Any) -> Any:
    """Parse a flag's value as YAML. A list needs no brackets, and text is taken as typed."""
    text = " ".join(words)
    kinds = getattr(kind, "__args__", ())
    if kind in (str, Path) or (kinds[:1] in ((str,), (Path,)) and type(None) in kinds):
        return None if text == "null" else text
    is_list = any(get_origin(each) in (list, tuple) for each in (kind, *kinds))
    if is_list and not text.startswith("[") and text != "null":
        text = f"[{', '.join(word.strip(',') for word in words)}]"
    return parsed(text, f"the value of --{key}")
