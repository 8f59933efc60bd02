"""Compiled kernels on disk, with a file for each signature.

Numba's own cache cannot be shipped, since it belongs to one path, one file time and one model of
CPU. It also misses a change in what a kernel imports. Here a file is named by its sources' content.
"""

import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import compiler, serialize
from numba.core.runtime import rtsys

from lef.kernels.cpu import signatures
from lef.kernels.cpu.folders import FOLDERS, digest, write_atomically

_KERNELS = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from lef\.kernels\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_OPTIONS = _KERNELS / "cpu" / "jit.py"  # what it imports has no effect on the machine code


class Store:
    """One kernel's files. It takes the place of the Numba dispatcher's cache."""

    cache_path = None  # Numba shows it in a dispatcher's statistics
    has_announced = False

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = file_name(signatures.line(self._function, signature))
        for folder in FOLDERS.readable:
            try:
                payload = pickle.loads((folder / name).read_bytes())
            except (OSError, EOFError, pickle.UnpicklingError):
                continue
            rtsys.initialize(context)  # a full refresh of the context would take half a second
            return compiler.CompileResult._rebuild(context, *payload)
        if not Store.has_announced:
            Store.has_announced = True
            print("lef: compiling a missing kernel, which later runs reuse", file=sys.stderr)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals or (folder := FOLDERS.writable()) is None:
            return
        name = file_name(signatures.line(self._function, signature))
        kernel, sources, _ = name.split("-")
        with suppress(OSError):  # a full disk costs only the next run's time
            write_atomically(folder / name, serialize.dumps(result._reduce()))
            for other in folder.glob(f"{kernel}-*"):
                if other.name.split("-")[1] != sources:
                    other.unlink()


def file_name(line: str) -> str:
    """For a line of the list of signatures. It needs no import of the kernel."""
    module, function = signatures.names_in(line)
    source = _KERNELS.joinpath("cpu", *module.split(".")).with_suffix(".py")
    return f"{module}.{function}-{source_stamp(source)}-{digest(line)}.nbc"


@cache
def source_stamp(file: Path) -> str:
    """A digest of a kernel's file and of all the kernels' files that it imports."""
    parts = [file.read_text(encoding="utf-8")]
    for module, names in () if file == _OPTIONS else _IMPORT.findall(parts[0]):
        path = _KERNELS.joinpath(*module.split("."))
        for imported in (path, *(path / name for name in re.findall(r"\w+", names))):
            if imported.with_suffix(".py").is_file():
                parts.append(source_stamp(imported.with_suffix(".py")))
    return digest(*parts)
