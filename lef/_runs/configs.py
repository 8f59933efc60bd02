"""Finding and reading configs. The tasks are the files in `configs/`, with no other list."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from lef._errors import InputError

FOLDER = Path(str(files("lef.configs")))
BASE = FOLDER / "base.yaml"


def config_names(kind: str = "") -> list[str]:
    """The shipped tasks, or the configs in the folder "studies" or "paper"."""
    return sorted(path.stem for path in (FOLDER / kind).glob("*.yaml") if path != BASE)


def find_config(name: str) -> Path:
    """A file of the user's, or a shipped config such as "mrf" or "paper/mrf"."""
    for path in (FOLDER / f"{name}.yaml", Path(name).expanduser()):
        if path.is_file():
            return path
    raise InputError(f"{name} is neither a config file nor one of {', '.join(config_names())}")


def parsed(text: str, origin: object) -> Any:
    """YAML as jsonargparse reads it, in which 1e4 is a number."""
    from jsonargparse import get_loader
    from yaml import YAMLError

    try:
        return get_loader("yaml")(text)
    except (ValueError, RecursionError, YAMLError) as error:
        raise InputError(f"cannot read {origin}: {error}") from error


def read_config(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))  # as PowerShell redirects
        config = parsed(content.decode("utf-16" if is_wide else "utf-8-sig"), path) or {}
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {error}") from error
    if not isinstance(config, dict):
        raise InputError(f"{path} must hold settings, as `key: value`")
    return config
