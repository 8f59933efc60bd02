"""The checkpoint file: what `torch.save` writes, with copies that need no torch to read.

The plain values are there as JSON, and a narrow network as NumPy's arrays.
"""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lef._arrays import require_count
from lef._errors import InputError
from lef._io.files import PathLike, atomic_path
from lef._policies.architecture import Architecture
from lef._policies.attention import folded
from lef._policies.compact import FEATURES, CompactPolicy
from lef._policies.neighbours import NeighbourPolicy, check_layers
from lef.kernels.layout import Encoder

if TYPE_CHECKING:
    from lef._policies.networks import PolicyNetwork

FORMAT, VERSION = "lef-policy", 2
NETWORKS = ("compact", "attention", "mlp")
_PLAIN_COPY = "archive/lef.json"  # torch wants every member under its one folder
_COPY_OF = "archive/{}.npz"


@dataclass(frozen=True)
class Header:
    """Everything in a checkpoint but the paper's two networks."""

    architecture: Architecture
    tasks: list[str]
    seed: int
    tolerance: float | None  # the loss of objective that the thresholds were calibrated for
    thresholds: dict[str, float]  # δ, by network
    compact_weights: list[list[float]]
    compact_bias: float
    neighbours: dict[str, dict[str, Any]]  # by family: `layers`, `iterations` and `threshold`
    seen: list[str]  # fingerprints of the user's files that training read
    settled: float  # a window this near to 0 or 1 skips the paper's networks

    def __post_init__(self) -> None:
        weights = np.array(self.compact_weights, np.float32)
        if weights.shape != (self.architecture.units, FEATURES + 2):
            raise ValueError(f"the compact weights have shape {weights.shape}")
        if not (np.isfinite(weights).all() and np.isfinite(np.float32(self.compact_bias))):
            raise ValueError("the compact weights are not finite")
        for network in NETWORKS:
            check_threshold(self.thresholds[network])
        check_settled(self.settled)
        for family, ranker in self.rankers().items():
            check_layers(ranker.layers, for_images=family == "image")
            check_threshold(ranker.threshold)
            require_count(ranker.iterations, "iterations", 1, 100_000)

    def rankers(self) -> dict[str, NeighbourPolicy]:
        return {
            family: NeighbourPolicy(
                tuple(np.array(layer, np.float32) for layer in entry["layers"]),
                entry["iterations"],
                entry["threshold"],
            )
            for family, entry in self.neighbours.items()
        }

    def compact_policy(self) -> CompactPolicy:
        weights = np.array(self.compact_weights, np.float32)
        bias, threshold = float(self.compact_bias), self.thresholds["compact"]
        return CompactPolicy(weights, bias, threshold, self.rankers())


def stored(ranker: NeighbourPolicy) -> dict[str, Any]:
    layers = [layer.astype(np.float64).round(6).tolist() for layer in ranker.layers]
    return {"layers": layers, "iterations": ranker.iterations, "threshold": ranker.threshold}


def check_threshold(threshold: float) -> None:
    if not (isinstance(threshold, int | float | np.number) and 0.5 <= threshold <= 1):
        raise InputError(f"the threshold must be from 0.5 to 1, not {threshold}")


def check_settled(margin: float) -> None:
    if not 0 <= margin < 0.5:
        raise InputError(f"settled must be at least 0 and below 0.5, not {margin}")


def write_checkpoint(path: PathLike, header: Header, networks: dict[str, "PolicyNetwork"]) -> None:
    import torch

    plain = {"format": FORMAT, "format_version": VERSION, **asdict(header)}
    halved = {
        name: {
            key: tensor.to("cpu", torch.float16 if tensor.is_floating_point() else tensor.dtype)
            for key, tensor in network.state_dict().items()
        }
        for name, network in networks.items()
    }
    content = io.BytesIO()
    torch.save({**plain, "networks": halved}, content)
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr(zipfile.ZipInfo(_PLAIN_COPY), json.dumps(plain))
        for name, state in halved.items() if header.architecture.fits_a_kernel else ():
            with archive.open(zipfile.ZipInfo(_COPY_OF.format(name)), "w") as member:
                np.savez(member, **{key: tensor.numpy() for key, tensor in state.items()})
    with atomic_path(path) as draft:
        draft.write_bytes(content.getbuffer())


def read_header(path: Path) -> Header:
    with refusing_damage(path):
        check_archive(path)
        with zipfile.ZipFile(path) as archive:
            has_copy = _PLAIN_COPY in archive.namelist()  # saving again with torch drops it
            plain = json.loads(archive.read(_PLAIN_COPY)) if has_copy else _read_tensors(path)
    if not isinstance(plain, dict) or plain.get("format") != FORMAT:
        raise InputError(f"{path} is not a LEF policy; training writes one as policy.ckpt")
    check_version(path, plain.get("format_version"), VERSION)
    with refusing_damage(path):
        if plain["format_version"] == 1:
            plain |= {"neighbours": {}, "seen": [], "settled": 0.0}
        values = {name: plain[name] for name in Header.__annotations__}
        values["architecture"] = Architecture(**plain["architecture"])
        return Header(**values)


def read_network(path: Path, name: str, architecture: Architecture) -> "PolicyNetwork":
    """One of the large networks, in evaluation mode. Every layer must be in the file."""
    import torch

    from lef._policies.networks import PolicyNetwork

    with refusing_damage(path):
        with torch.device("meta"):  # allocates nothing, and draws no random numbers
            network = PolicyNetwork(architecture, attention=name == "attention")
        state = _read_tensors(path)["networks"][name]
        if not all(tensor.isfinite().all() for tensor in state.values()):
            raise ValueError(f"the {name} weights are not finite")
        network.load_state_dict(state, assign=True)
    return network.float().eval()


def read_encoder(path: Path, name: str, architecture: Architecture) -> Encoder:
    """One of the paper's networks, for the kernel."""
    with refusing_damage(path), zipfile.ZipFile(path) as archive:
        if _COPY_OF.format(name) in archive.namelist():
            state = dict(
                np.load(io.BytesIO(archive.read(_COPY_OF.format(name))), allow_pickle=False)
            )
        else:
            state = {k: v.numpy() for k, v in _read_tensors(path)["networks"][name].items()}
        return folded(state, architecture, attention=name == "attention")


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
def refusing_damage(path: Path) -> Iterator[None]:
    """Report as one line whatever zipfile, json or torch raise on a bad file."""
    if not path.is_file():
        raise InputError(f"there is no checkpoint file at {path}")
    try:
        yield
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
