"""Compiled kernels on disk, in the folder that Numba chooses.

Numba's own cache watches only a kernel's file and not what that imports, and its index can be
corrupted by two processes that compile at once. Here each signature has a file of its own.
"""

import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

_KERNELS = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from lef\.kernels\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_LONGEST_WAIT = 120  # seconds, for another process that may have been stopped


class Store:
    """One kernel's. It takes the place of the dispatcher's cache."""

    def __init__(self, function: Any) -> None:
        """Raises RuntimeError if no folder can hold a cache."""
        self._numbas = caching.CompileResultCacheImpl(function)
        self.cache_path: str = self._numbas.locator.get_cache_path()
        self._source = Path(function.__code__.co_filename)
        self._name = f"{self._source.stem}.{function.__name__}.{sys.implementation.cache_tag}"

    def holds(self, signature: Any, context: Any) -> bool:
        return self._path(signature, context.codegen()).exists()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            payload = pickle.loads(self._path(signature, context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        rtsys.initialize(context)  # all that loading needs of a refresh, which takes half a second
        return self._numbas.rebuild(context, payload)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._numbas.check_cachable(result):
            return
        path = self._path(signature, result.codegen)
        with suppress(OSError):  # a full disk costs only the next run's time
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
            draft.write_bytes(serialize.dumps(self._numbas.reduce(result)))
            draft.replace(path)
            for other in path.parent.glob(f"{self._name}.*"):
                if not other.name.startswith(self._version()):
                    other.unlink()

    @contextmanager
    def claimed(self, signature: Any, context: Any, wait: bool = True) -> Iterator[bool]:
        """Whether no other process is compiling the same, after waiting for that if asked to."""
        from filelock import FileLock, Timeout

        path, alone = self._path(signature, context.codegen()).with_suffix(".lock"), True
        with ExitStack() as held:
            try:
                held.enter_context(FileLock(path).acquire(_LONGEST_WAIT * wait))
            except Timeout:
                alone = False
            except (OSError, NotImplementedError):  # without locks, work is merely done twice
                pass
            yield alone

    def _version(self) -> str:
        return f"{self._name}.{_digest(source_stamp(self._source), numba.__version__)}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        variant = _digest(*map(str, signature), str(codegen.magic_tuple()))
        return Path(self.cache_path, f"{self._version()}.{variant}.nbc")


def _digest(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


@cache
def source_stamp(file: Path) -> str:
    """A digest of a kernel's file and of all the kernels' files that it imports."""
    parts = [file.read_text(encoding="utf-8")]
    for module, names in _IMPORT.findall(parts[0]):
        path = _KERNELS.joinpath(*module.split("."))
        for imported in (path, *(path / name for name in re.findall(r"\w+", names))):
            if imported.with_suffix(".py").is_file():
                parts.append(source_stamp(imported.with_suffix(".py")))
    return _digest(*parts)
