"""A folder of the user's own models."""

import hashlib
import logging
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path

from lef._errors import InputError
from lef._io.files import PathLike
from lef._io.readers import is_named_as_model, read
from lef._problem import Problem
from lef._task import Split

_TURNS = ("train", "val", "test", "train", "train", "train", "train")
_log = logging.getLogger("lef")


def in_split(files: list[Path], split: str) -> list[Path]:
    """5 : 1 : 1 in the order given. No file is in two splits, if there are three."""
    if len(files) < 3:
        return {"train": files[:1], "val": files[1:], "test": files}[split]
    return [file for index, file in enumerate(files) if _TURNS[index % len(_TURNS)] == split]


def read_program(file: PathLike) -> Problem:
    return read(file)._program


def fingerprint(file: PathLike) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()[:32]


def model_files(path: Path) -> dict[Path, int]:
    """Those that `read` takes, by name, with their numbers of variables. A copy counts once.

    A damaged file that is named as a model is refused, and any other file is passed over.
    """
    found: dict[str, tuple[Path, int]] = {}
    for file in [path] if path.is_file() else sorted(path.rglob("*")):
        hidden = any(part.startswith((".", "__MACOSX")) for part in file.relative_to(path).parts)
        if hidden or not file.is_file():
            continue
        try:
            variables = read_program(file).n
        except InputError:
            if file == path or is_named_as_model(file):
                raise
            _log.info("%r is no model, and is passed over", file.name)
        else:
            found.setdefault(fingerprint(file), (file, variables))
    if not found:
        raise InputError(f"{path} holds no .lp, .mps or other model files")
    return dict(found.values())


def unseen_files(path: Path, seen: Collection[str]) -> dict[Path, int]:
    """Those that are not among the fingerprints of a checkpoint's training."""
    found = {file: n for file, n in model_files(path).items() if fingerprint(file) not in seen}
    if not found:
        raise InputError(f"the checkpoint was trained on every model in {path}: add others")
    return found


class ModelFiles:
    """`Problems`. Every seventh is left for evaluation."""

    def __init__(self, path: PathLike) -> None:
        self._files = list(model_files(Path(path).expanduser().absolute()))
        if len(self._files) < 2:
            raise InputError(f"{path}: training needs two models, one of them for validation")
        self._read = lru_cache(maxsize=64)(read_program)

    def names(self, split: Split) -> list[str]:
        return list(map(str, in_split(self._files, split)))

    def identity(self, name: str) -> str:
        return fingerprint(name)

    def load(self, name: str) -> Problem:
        return self._read(name)

    def fingerprints(self) -> list[str]:
        return [fingerprint(name) for name in (*self.names("train"), *self.names("val"))]
