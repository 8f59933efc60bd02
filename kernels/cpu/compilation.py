"""The first run's compilation: announced, kept off time limits, redone when a source changes."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

from numba.core import event

_KERNELS = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from lef\.kernels\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


class _Stopwatch(event.Listener):
    """Numba compiles one kernel at a time, with its callees nested inside it."""

    def __init__(self) -> None:
        self._depth = 0
        self._times: tuple[float, float | None] = 0.0, None  # spent, and running since

    def seconds(self) -> float:
        spent, since = self._times
        return spent if since is None else spent + perf_counter() - since

    def on_start(self, event: Any) -> None:
        if not self._depth and event.data["dispatcher"].__module__.startswith("lef."):
            if not self.seconds():
                print("lef: compiling kernels, which later runs reuse", file=sys.stderr, flush=True)
            self._times = self.seconds(), perf_counter()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._times = self.seconds(), None


_stopwatch = _Stopwatch()
event.register("numba:compile", _stopwatch)


def seconds() -> float:
    """How long this process has spent compiling kernels."""
    return _stopwatch.seconds()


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
