"""A folder of the user's own models, and the solutions that lie beside them."""

import hashlib
import logging
from collections.abc import Collection, Iterator
from functools import lru_cache
from pathlib import Path

from lef._errors import InputError
from lef._io.files import PathLike
from lef._io.readers import PACKED_SUFFIXES, is_named_as_model, read
from lef._problem import Problem
from lef._task import Split

_TURNS = ("train", "val", "test", "train", "train", "train", "train")
SOLUTION_SUFFIXES = (".sol", ".solu", ".soln", ".mst")
_MAYBE_SOLUTION_SUFFIXES = (".json", ".xml", ".txt", ".csv")  # or the model's data
_log = logging.getLogger("lef")


def in_split(files: list[Path], split: str) -> list[Path]:
    """A split's files, dealt 5:1:1 to train, val and test. With under three, splits overlap."""
    if len(files) < 3:
        return {"train": files[:1], "val": files[1:], "test": files}[split]
    return [file for index, file in enumerate(files) if _TURNS[index % len(_TURNS)] == split]


def read_program(file: PathLike) -> Problem:
    return read(file)._program


def fingerprint(file: PathLike) -> str:
    try:
        with Path(file).open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()[:32]
    except OSError as error:
        raise InputError(f"{file}: cannot read it: {error.strerror}") from error


def unpacked_name(file: Path) -> Path:
    """In lower case, and without the suffix of its compression."""
    file = file.with_name(file.name.lower())
    return file.with_suffix("") if file.suffix in PACKED_SUFFIXES else file


def plain_stem(file: Path) -> Path:
    """Without its suffix, and that of its compression."""
    return (file.with_suffix("") if file.suffix.lower() in PACKED_SUFFIXES else file).with_suffix(
        ""
    )


def model_files(folder: Path) -> list[Path]:
    """In a folder and below it, sorted, without hidden and stray files."""
    if not (models := [file for file in _visible(folder) if _is_model(file)]):
        raise InputError(f"{folder} holds no .lp, .mps or other model files")
    return models


def _visible(folder: Path) -> Iterator[Path]:
    for file in sorted(folder.rglob("*")):
        hidden = any(part.startswith((".", "__MACOSX")) for part in file.relative_to(folder).parts)
        if file.is_file() and not hidden:
            yield file


def unseen_files(path: Path, seen: Collection[str]) -> dict[Path, int]:
    """The models that a checkpoint was not trained on, with their numbers of variables."""
    files = [file for file, digest in _listing(path)[0].items() if digest not in seen]
    if not files:
        raise InputError(f"the checkpoint was trained on every model in {path}: add others")
    return {file: read_program(file).n for file in files}


class ModelFiles:
    """A folder of models as `Problems`, split by `in_split`. Only the last one read is cached."""

    def __init__(self, path: PathLike) -> None:
        self._fingerprints, others = _listing(Path(path).expanduser().absolute())
        if len(self._fingerprints) < 2:
            raise InputError(f"{path}: training needs two models, one of them for validation")
        self._others = {unpacked_name(file): file for file in others}
        self.stated = lru_cache(maxsize=1)(read)

    def names(self, split: Split) -> list[str]:
        return list(map(str, in_split(list(self._fingerprints), split)))

    def held_back(self) -> list[str]:
        """The models that are not trained on. Those that validation has not seen come first."""
        tests = in_split(list(self._fingerprints), "test") if len(self._fingerprints) > 2 else []
        return [*map(str, tests), *self.names("val")]

    def identity(self, name: str) -> str:
        return self._fingerprints[Path(name)]

    def load(self, name: str) -> Problem:
        return self.stated(name)._program

    def solution_files(self, name: str) -> list[Path]:
        """For day.mps.gz, files such as day.sol, day.mps.sol and day.json.gz."""
        plain = unpacked_name(Path(name))
        stems = dict.fromkeys((plain.stem, plain.name, Path(name).name.lower()))
        suffixes = *SOLUTION_SUFFIXES, *_MAYBE_SOLUTION_SUFFIXES
        wanted = (plain.with_name(stem + suffix) for suffix in suffixes for stem in stems)
        return [self._others[path] for path in wanted if path in self._others]

    def fingerprints(self) -> list[str]:
        return [self.identity(name) for name in (*self.names("train"), *self.names("val"))]


def _listing(path: Path) -> tuple[dict[Path, str], list[Path]]:
    """The models, by name, with their fingerprints; and the other files. A copy counts once."""
    files, models = [path] if path.is_file() else model_files(path), dict[str, Path]()
    for file in files:
        models.setdefault(fingerprint(file), file)
    others = sorted({*_visible(path)} - {*files})
    return {file: digest for digest, file in models.items()}, others


def _is_model(file: Path) -> bool:
    """Decide by the file's name if possible, and otherwise by trying to read it."""
    if unpacked_name(file).suffix in SOLUTION_SUFFIXES:
        return False
    try:
        return is_named_as_model(file) or bool(read(file))
    except InputError:
        _log.info("%r is no model", file.name)
        return False
