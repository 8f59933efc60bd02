"""Compiling on the other cores. Numba has one lock for a process, so helpers are processes."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numba

from lef.kernels.cpu import compilation, signatures, team
from lef.kernels.cpu.store import Store

_MOST_HELPERS = 5  # with more, the longest kernel decides the time

_helpers: list[subprocess.Popen] = []


def compile_missing(prefixes: Sequence[str]) -> int:
    """Those that no other process is compiling, in this order. Gives their number."""
    count = 0
    for prefix in prefixes:
        for kernel, signature in signatures.listed(prefix):
            store, job = kernel._cache, (signature, kernel.targetctx)
            if not isinstance(store, Store) or store.holds(*job):
                continue
            with store.claimed(*job, wait=False) as alone:
                pass
            if alone:
                kernel.compile(signature)
                count += 1
    return count


@contextmanager
def helped(prefixes: Sequence[str]) -> Iterator[None]:
    """If the block has to compile a kernel, helpers start on these. They end with the block."""
    mine: list[subprocess.Popen] = []

    def start() -> None:
        with suppress(OSError):
            while prefixes and len(_helpers) < min(team.cores() - 1, _MOST_HELPERS):
                mine.append(_helper(prefixes))
                _helpers.append(mine[-1])

    try:
        with compilation.cueing(start):
            yield
    finally:
        for helper in mine:
            helper.kill()
            helper.wait()
            _helpers.remove(helper)


def _helper(prefixes: Sequence[str]) -> subprocess.Popen:
    """It is silent, since whatever it fails at is compiled again by the process that needs it."""
    package = Path(sys.modules["lef"].__path__[0])  # it may have been found by the current folder
    folders = str(package.parent), *(str(folder) for folder in sys.path if folder)
    settings = {"PYTHONPATH": os.pathsep.join(folders), "OPENBLAS_NUM_THREADS": "1"}
    if cache := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        settings["NUMBA_CACHE_DIR"] = cache
    command, nowhere = [sys.executable, "-P", "-m", __name__, *prefixes], subprocess.DEVNULL
    return subprocess.Popen(
        command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=os.environ | settings
    )


if __name__ == "__main__":
    compile_missing(sys.argv[1:])
