"""Where compiled kernels are kept, and which of them this machine can run.

A folder holds the kernels for one target, and a file that describes the target.
"""

import hashlib
import json
import os
import platform
import sys
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import codegen
from platformdirs import user_cache_path

SHIPPED = Path(__file__).resolve().with_name("compiled")  # filled when the package is built
DESCRIPTION = "target.json"
_CONFIG: Any = numba.config


@dataclass(frozen=True)
class Target:
    """What machine code is compiled for."""

    software: str  # the platform and the versions of Python and Numba, which must all match
    cpu: str
    features: list[str]  # the instruction sets that the code may use

    @property
    def name(self) -> str:
        return f"{self.cpu}-{digest(self.software, *self.features)}"

    def runs(self, other: "Target") -> bool:
        """Whether code for `other` works here. NUMBA_CPU_NAME asks for that CPU's code alone."""
        is_wanted = _CONFIG.CPU_NAME in (None, other.cpu)
        has_features = set(other.features) <= set(self.features)
        return is_wanted and has_features and self.software == other.software


@cache
def own_target() -> Target:
    """What Numba compiles for in this process."""
    versions = f"Numba {numba.__version__} (llvmlite {llvmlite.__version__})"
    software = f"{versions}, {sys.implementation.cache_tag}, {sys.platform} {platform.machine()}"
    cpu = _CONFIG.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    flags = _CONFIG.CPU_FEATURES
    flags = codegen.get_host_cpu_features() if flags is None else flags
    features = sorted(flag[1:] for flag in flags.split(",") if flag.startswith("+"))
    if not features and cpu != "generic":  # the name implies features that we cannot list
        features = [f"those of {cpu}"]
    return Target(software, cpu, features)


def targets_in(root: Path) -> dict[Path, Target]:
    found = {}
    with suppress(OSError):
        for file in sorted(root.glob(f"*/{DESCRIPTION}")):
            with suppress(OSError, ValueError, TypeError):
                found[file.parent] = Target(**json.loads(file.read_bytes()))
    return found


def roots() -> list[Path]:
    """In order of preference. In a shared cache, each installation has a folder of its own."""
    own = f"kernels-{digest(str(SHIPPED))}"
    chosen = [Path(_CONFIG.CACHE_DIR, "lef", own)] if _CONFIG.CACHE_DIR else []
    return [*chosen, SHIPPED, user_cache_path("lef") / own]


def prepared(root: Path) -> Path:
    """The folder in `root` for this process's target. Raises OSError if it cannot be written."""
    folder = root / own_target().name
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / DESCRIPTION, json.dumps(asdict(own_target())).encode())
    return folder


def write_atomically(path: Path, content: bytes) -> None:
    draft = path.with_name(f"draft-{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def digest(*parts: str) -> str:
    return hashlib.sha256(os.fsencode("\n".join(parts))).hexdigest()[:16]


class Folders:
    """The folders that this process loads kernels from, and the one that it writes to."""

    def __init__(self) -> None:
        own, found = own_target(), [pair for root in roots() for pair in targets_in(root).items()]
        found.sort(key=lambda pair: (pair[1] != own, -len(pair[1].features)))  # the fastest first
        self.readable = [folder for folder, target in found if own.runs(target)]
        self._writable: Path | None = None

    def writable(self) -> Path | None:
        for root in roots():
            if self._writable is None:
                with suppress(OSError):
                    self.add_to(prepared(root))
        return self._writable

    def add_to(self, folder: Path) -> None:
        self._writable = folder
        self.readable = list(dict.fromkeys([folder, *self.readable]))


FOLDERS = Folders()
