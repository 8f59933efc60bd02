"""The first run's compilation: announced, kept off time limits, redone when a source changes."""

import hashlib
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

from numba.core import event

_KERNELS = Path(__file__).resolve().parents[1]
_NOTICEABLE = 0.5  # seconds
_IMPORT = re.compile(r"^from lef\.kernels\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


class _Stopwatch(event.Listener):
    """Numba compiles one kernel at a time, with its callees nested inside it."""

    def __init__(self) -> None:
        self._depth, self._announced = 0, False
        self._times: tuple[float, float | None] = 0.0, None  # spent, and running since

    def seconds(self) -> float:
        spent, since = self._times
        return spent if since is None else spent + perf_counter() - since

    def on_start(self, event: Any) -> None:
        if not self._depth and _is_ours(event):
            self.announce()
            self.start()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth = max(self._depth - 1, 0)  # we may have been loaded in the middle of one
        if not self._depth and self._times[1] is not None:
            self.stop()

    def announce(self) -> None:
        if not self._announced:
            self._announced = True
            print("lef: compiling kernels, which later runs reuse", file=sys.stderr, flush=True)

    def start(self) -> None:
        self._times = self.seconds(), perf_counter()

    def stop(self) -> None:
        self._times = self.seconds(), None


def _is_ours(event: Any) -> bool:
    """The listener hears everybody's functions, and one that is generated has no module."""
    dispatcher = (getattr(event, "data", None) or {}).get("dispatcher")
    return str(getattr(dispatcher, "__module__", "")).startswith("lef.")


_stopwatch = _Stopwatch()
event.register("numba:compile", _stopwatch)


def seconds() -> float:
    """How long this process has spent compiling kernels."""
    return _stopwatch.seconds()


@contextmanager
def elsewhere() -> Iterator[None]:
    """Count the work of another compiler, such as a GPU's, and announce it if it is no lookup."""
    notice = threading.Timer(_NOTICEABLE, _stopwatch.announce)
    notice.start()
    _stopwatch.start()
    try:
        yield
    finally:
        notice.cancel()
        _stopwatch.stop()


@cache
def source_stamp(file: Path) -> str:
    """A digest of a kernel's file and of all that it imports. Numba watches only the former."""
    source = file.read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    for module, names in _IMPORT.findall(source):
        path = _KERNELS.joinpath(*module.split("."))
        for imported in (path, *(path / name for name in re.findall(r"\w+", names))):
            if imported.with_suffix(".py").is_file():
                digest.update(source_stamp(imported.with_suffix(".py")).encode())
    return digest.hexdigest()
