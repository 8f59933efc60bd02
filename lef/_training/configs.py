"""Finding configs. The tasks are the files in `configs/`: there is no other list of them."""

from importlib.resources import files
from pathlib import Path

from lef._errors import InputError

_FOLDER = Path(str(files("lef.configs")))
BASE = _FOLDER / "base.yaml"


def task_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml") if path != BASE)


def find_config(name: str) -> Path:
    """A file of the user's, or a shipped config such as "mrf" or "paper/mrf"."""
    shipped = _FOLDER / f"{name}.yaml"
    for path in (shipped, Path(name).expanduser()):
        if path.is_file():
            return path
    raise InputError(f"{name} is neither a config file nor one of {', '.join(task_names())}")
