"""A folder of its own for each run of training or evaluation."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from lef._errors import InputError

_RUNS = Path("runs")


def latest_folder(name: str, parent: Path = _RUNS) -> Path:
    """The last of runs/NAME, runs/NAME-2, and so on; the first if there is none."""
    numbers = [path.name.removeprefix(f"{name}-") for path in parent.glob(f"{name}-*")]
    last = max((int(number) for number in numbers if number.isdecimal()), default=1)
    return parent / _numbered(name, last)


def policies_by_age(parent: Path = _RUNS) -> list[Path]:
    """The checkpoint of each run that has ended an epoch, the newest first."""
    return sorted(parent.glob("*/policy.ckpt"), key=lambda path: -path.stat().st_mtime)


def new_folder(name: str, parent: Path = _RUNS) -> Path:
    first = int(latest_folder(name, parent).name.removeprefix(name).lstrip("-") or 1)
    for number in count(first):
        try:
            (parent / _numbered(name, number)).mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"cannot make a folder in {parent}: {error.strerror}") from error
        break
    return parent / _numbered(name, number)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock the folder, creating it if necessary. Fails if another run holds the lock."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout as error:
        raise InputError(f"another run is using {folder}") from error
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    try:
        yield
    finally:
        lock.release()


def _numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name}-{number}"
