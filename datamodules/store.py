"""Labelled windows on disk: a file per run of the solver, which any number of processes share."""

import hashlib
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from lef._errors import InputError
from lef._io.files import PathLike, atomic_path
from lef._policies.architecture import resampled_rows
from lef._policies.checkpoint import check_version

VERSION = 1
_DAMAGE = (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)
_Value = TypeVar("_Value")


class Windows(NamedTuple):
    """A row per window, in random order, so that the first few are a fair sample."""

    iterates: np.ndarray  # float16 (windows, β)
    signals: np.ndarray  # float16 (windows, 2); zero if the solver has none
    label: np.ndarray  # uint8: where the variable ended
    block: np.ndarray  # int32: r, counted from zero
    weight: np.ndarray  # float32: undoes the preference for hard windows

    @property
    def size(self) -> int:
        return len(self.label)

    def take(self, rows: slice | np.ndarray) -> "Windows":
        return Windows(*(column[rows] for column in self))

    def resampled(self, length: int) -> "Windows":
        rows = resampled_rows(self.iterates.shape[1], length)
        return self._replace(iterates=self.iterates[:, rows])

    @staticmethod
    def join(parts: Iterable["Windows"]) -> "Windows":
        return Windows(*map(np.concatenate, zip(*parts, strict=True)))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def read_windows(path: Path) -> Windows:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        check_version(path, int(arrays["format_version"]), VERSION)
        return Windows(*(arrays[name] for name in Windows._fields))


class WindowStore:
    def __init__(self, folder: PathLike | None = None) -> None:
        root = folder or os.environ.get("LEF_CACHE") or user_cache_path("lef") / "windows"
        self.folder = Path(root).expanduser() / f"v{VERSION}"

    def path(self, task: str, key: str) -> Path:
        return self.folder / re.sub(r"[^\w-]", "-", task) / f"{key}.npz"

    def ensure(self, path: Path, generate: Callable[[], Windows]) -> int:
        """Generate the file unless it is there and whole, and count its windows."""
        if (found := read_if_intact(read_windows, path)) is None:
            with locked(path):
                if (found := read_if_intact(read_windows, path)) is None:
                    found = generate()
                    write_arrays(path, {"format_version": VERSION, **found._asdict()})
        return found.size


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """One process at a time makes a file of the cache, and the rest wait."""
    # The lock is reentrant, and the OS releases it if its holder is killed.
    lock = FileLock(path.with_suffix(".lock"), is_singleton=True)
    try:
        lock.acquire()
    except OSError as error:
        raise InputError(f"cannot write the cache {path.parents[1]}: {error.strerror}") from error
    try:
        yield
    finally:
        lock.release()


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with atomic_path(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def read_if_intact(read: Callable[[Path], _Value], path: Path) -> _Value | None:
    """None if the file is missing or damaged."""
    try:
        return read(path)
    except InputError:
        raise
    except _DAMAGE:
        return None
