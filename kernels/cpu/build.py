"""Compiles the kernels in signatures.jsonl: at build time, or on first import if none fit."""

import atexit
import gc
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numba

from lef.kernels.cpu import folders, quota, signatures
from lef.kernels.cpu.folders import FOLDERS
from lef.kernels.cpu.store import Store, file_name

_MOST_WORKERS = 6  # with more, the longest kernel decides the time
_LONGEST_WAIT = 600  # seconds, for another process that compiles and may have been stopped
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # at the default, garbage collection slows compiling

_is_worker = False


def missing(searched: Sequence[Path]) -> list[str]:
    """The signature lines whose compiled kernel is in none of these folders."""
    held = set[str]()
    for folder in searched:
        with suppress(OSError):
            held.update(file.name for file in folder.iterdir())
    return [line for line in signatures.lines() if file_name(line) not in held]


def ensure_kernels() -> None:
    """Compile what is missing now, so that no time limit and no timing ever includes that."""
    if _is_worker or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return
    if not (wanted := missing(FOLDERS.readable)):
        return
    cause = _cause()  # before a folder for this machine is added
    if (folder := FOLDERS.writable()) is not None:
        outlook = f"once, into {folder}"
    else:
        root = tempfile.mkdtemp(prefix="lef-")
        atexit.register(shutil.rmtree, root, ignore_errors=True)
        FOLDERS.add_to(folder := folders.prepared(Path(root)))
        outlook = "for this run only: set NUMBA_CACHE_DIR to a writable folder to keep them"
    print(f"lef: {cause}. Compiling {len(wanted)} of them {outlook}", file=sys.stderr, flush=True)
    with suppress(OSError):  # each kernel then compiles when it is called, or raises its own error
        compile_into(folder, wanted)


def compile_into(folder: Path, wanted: Sequence[str]) -> None:
    """Compile the `wanted` signature lines. Raises OSError if any is missing afterwards.

    Numba's compiler holds a process-wide lock, so the workers are processes.
    """
    from filelock import FileLock

    def lacking() -> list[str]:
        return [line for line in missing([folder]) if line in wanted]

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # without a lock, work is merely done twice
            stack.enter_context(FileLock(folder / "lock", _LONGEST_WAIT))
        jobs = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=folder)))
        modules = {signatures.names_in(line)[0] for line in lacking()}
        (jobs / "list").write_text("\n".join(lacking()), encoding="utf-8")
        workers = []
        for _ in range(min(quota.usable_cores(), _MOST_WORKERS, len(modules))):
            workers.append(stack.enter_context(_started_worker(folder, jobs)))
            stack.callback(workers[-1].kill)
        for worker in workers:
            worker.wait()
    if left := lacking():
        raise OSError(f"{len(left)} kernels could not be compiled and written to {folder}")


def _cause() -> str:
    own, shipped = folders.own_target(), list(folders.targets_in(folders.SHIPPED).values())
    if not shipped:
        return "this copy of LEF has no compiled kernels"
    if any(map(own.runs, shipped)):
        return "some kernels are missing, or their source has changed"
    if same_software := [target for target in shipped if target.software == own.software]:
        return f"the kernels were built for a {same_software[0].cpu} CPU, and do not fit this one"
    return f"the kernels were built for {shipped[0].software}, but this is {own.software}"


def _started_worker(folder: Path, jobs: Path) -> subprocess.Popen:
    package = Path(sys.modules["lef"].__path__[0])  # may have come from the working directory
    paths = str(package.parent), *(str(path) for path in sys.path if path)
    settings = {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}
    code = f"from {__name__} import _work; _work()"
    command = [sys.executable, "-P", "-c", code, str(folder), str(jobs)]
    # In a session of its own, so that Ctrl-C reaches only the parent, which then ends it.
    return subprocess.Popen(
        command, stdin=subprocess.DEVNULL, env=os.environ | settings, start_new_session=True
    )


def _work() -> None:
    """Compile each unclaimed module. One worker takes it all, since its kernels share helpers."""
    global _is_worker
    _is_worker = Store.has_announced = True
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    folder, jobs = map(Path, sys.argv[1:])
    FOLDERS.readable.clear()  # a kernel that is loaded from elsewhere would not be written here
    FOLDERS.add_to(folder)
    claimed = set()
    for line in (jobs / "list").read_text(encoding="utf-8").splitlines():
        module = signatures.names_in(line)[0]
        with suppress(FileExistsError):
            (jobs / module).mkdir()
            claimed.add(module)
        if module in claimed:
            kernel, signature = signatures.parsed(line)
            kernel.compile(signature)
