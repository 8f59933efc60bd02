"""The checkpoint file: what `torch.save` writes, with copies that need no torch to read.

The zip archive also holds the metadata ("plain values") as JSON, and the weights as an .npz file.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lef._errors import InputError
from lef._io.files import PathLike, atomic_path
from lef._policies import legacy
from lef._policies.architecture import Architecture

FORMAT = "lef-policy"
VERSION = 3
READABLE = ("model", "image")
_PLAIN_COPY = "archive/lef.json"  # torch wants every member under its one folder
_COPY_OF = "archive/{}.npz"


class UnknownNetwork(InputError):
    """A custom network class cannot be built. This does not mean that the file is damaged."""


@dataclass(frozen=True)
class Header:
    """Everything in a checkpoint but its weights."""

    architecture: Architecture
    tasks: list[str]
    seed: int
    threshold: float
    settled: float = 0.0  # a window without links that is this near to 0 or 1 skips the network
    tolerance: float | None = None  # the loss of objective that δ was calibrated for
    reads: list[str] = field(default_factory=list)  # which of READABLE it has learnt from
    seen: list[str] = field(default_factory=list)  # fingerprints of the user's files in training
    module: dict[str, Any] | None = None  # the class and arguments of a researcher's own network

    def __post_init__(self) -> None:
        check_threshold(self.threshold)
        check_settled(self.settled)


def check_threshold(threshold: float) -> None:
    if not (isinstance(threshold, int | float | np.number) and 0.5 <= threshold <= 1):
        raise InputError(f"the threshold must be from 0.5 to 1, not {threshold}")


def check_settled(margin: float) -> None:
    if not 0 <= margin < 0.5:
        raise InputError(f"settled must be at least 0 and below 0.5, not {margin}")


def write_checkpoint(path: PathLike, header: Header, state: Mapping[str, np.ndarray]) -> None:
    import torch

    plain = {"format": FORMAT, "format_version": VERSION, **asdict(header)}
    tensors = {key: torch.tensor(array) for key, array in state.items()}
    content = io.BytesIO()
    torch.save({**plain, "networks": {"attention": tensors}}, content)
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr(zipfile.ZipInfo(_PLAIN_COPY), json.dumps(plain))
        with archive.open(zipfile.ZipInfo(_COPY_OF.format("attention")), "w") as member:
            np.savez(member, **state)  # type: ignore[arg-type]
    with atomic_path(path) as draft:
        draft.write_bytes(content.getbuffer())


def read_plain(path: Path) -> dict[str, Any]:
    """The checkpoint's metadata, not yet migrated from the file's format version."""
    with reporting_corruption(path):
        check_archive(path)
        with zipfile.ZipFile(path) as archive:
            has_copy = _PLAIN_COPY in archive.namelist()  # saving again with torch drops it
            plain = json.loads(archive.read(_PLAIN_COPY)) if has_copy else _read_tensors(path)
    if not isinstance(plain, dict) or plain.get("format") != FORMAT:
        raise InputError(f"{path} is not a LEF policy; training writes one as policy.ckpt")
    check_version(path, plain.get("format_version"), VERSION)
    return plain


def read_header(path: Path, network: str = "attention") -> Header:
    """`network` chooses between the paper's two in a file of version 1 or 2."""
    plain = read_plain(path)
    with reporting_corruption(path):
        if plain["format_version"] < VERSION:
            plain = legacy.header_of(plain, network)
        values = {name: plain[name] for name in Header.__annotations__}
        values["architecture"] = Architecture(**plain["architecture"])
        return Header(**values)


def read_state(path: Path, network: str = "attention") -> dict[str, np.ndarray]:
    with reporting_corruption(path), zipfile.ZipFile(path) as archive:
        if _COPY_OF.format(network) in archive.namelist():
            copy = io.BytesIO(archive.read(_COPY_OF.format(network)))
            state = dict(np.load(copy, allow_pickle=False))
        else:
            state = {k: v.numpy() for k, v in _read_tensors(path)["networks"][network].items()}
        for name, array in state.items():
            if not np.isfinite(array).all():
                raise ValueError(f"{name} is not finite")
    return state if read_plain(path)["format_version"] == VERSION else legacy.renamed(state)


def check_version(path: Path, found: Any, known: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{path} is damaged: it has no format version")
    if found > known:
        raise InputError(
            f"{path} has format version {found}, newer than this release's {known}: upgrade LEF"
        )


def check_archive(path: Path) -> None:
    """Verify every member's checksum, which torch does not."""
    with zipfile.ZipFile(path) as archive:
        if (member := archive.testzip()) is not None:
            raise ValueError(f"wrong checksum in {member}")


@contextmanager
def reporting_corruption(path: Path) -> Iterator[None]:
    """Report as one line whatever zipfile, json or torch raise on a bad file."""
    if not path.is_file():
        raise InputError(f"there is no checkpoint file at {path}")
    try:
        yield
    except UnknownNetwork as error:
        raise InputError(f"{path}: {error}") from error
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except Exception as error:
        cause = f"no {error}" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise InputError(f"{path} is damaged or not a checkpoint: {cause[:160]}") from error


def _read_tensors(path: Path) -> Any:
    import pickle

    import torch

    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:  # torch's message advises turning the check off
        raise ValueError("it holds more than tensors and plain values") from error
