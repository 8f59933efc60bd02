"""Fixing policies, and loading them from checkpoints."""

import logging
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from lef._errors import InputError
from lef._fixing import Policy
from lef._io.files import PathLike
from lef._policies import legacy
from lef._policies.attention import AttentionPolicy, Network
from lef._policies.checkpoint import (
    VERSION,
    Header,
    check_threshold,
    read_header,
    read_plain,
    read_state,
    reporting_corruption,
)
from lef._policies.weights import State

NETWORKS = ("compact", "attention", "mlp")
_SHIPPED = Path(__file__).with_name("shipped")
_log = logging.getLogger("lef")


def load_policy(
    source: PathLike, *, network: str = "compact", threshold: float | None = None
) -> Policy:
    """A policy from a checkpoint's path, or a shipped one: "mrf", "auction", "attack" or "all".

    Loading once saves time over many solves.

    Args:
        network: "compact" is the policy that a solve takes from a path. "attention" is the paper's
            network, which sees windows alone, and "mlp" the same without attention. The paper's
            three tasks ship with both. For "all", or a run of your own, either name gives its one
            network without the links.
        threshold: δ, in place of the calibrated one.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a policy is loaded by its name or path, not a {type(source).__name__}")
    if network not in NETWORKS:
        raise InputError(f"network must be one of {', '.join(NETWORKS)}, not {network!r}")
    path = checkpoint_path(source)
    policy = (_load_shipped if path.parent == _SHIPPED else _load)(path, network)
    if threshold is None:
        return policy
    check_threshold(threshold)
    return at_threshold(policy, threshold)


def at_threshold(policy: Any, threshold: float) -> Any:
    """A copy of one of our own policies, with another δ."""
    return replace(policy, threshold=threshold)


def chosen_policy(
    policy: Policy | PathLike | None, threshold: float | None, auto: str
) -> Policy | None:
    """What a user's `policy` argument means. "auto" is the shipped policy named `auto`."""
    if isinstance(policy, str | os.PathLike):
        return load_policy(auto if policy == "auto" else policy, threshold=threshold)
    if threshold is not None:
        raise InputError("threshold replaces a checkpoint's own, so it needs 'auto' or a path")
    if policy is not None and not (callable(policy) and hasattr(policy, "threshold")):
        raise InputError("policy must be 'auto', a path, None, or a callable with a threshold")
    return policy


@cache
def shipped_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _SHIPPED.glob("*.ckpt")))


def checkpoint_path(source: PathLike) -> Path:
    """The file that a shipped policy's name, a run's folder or a path stands for."""
    if source in shipped_names():
        return _SHIPPED / f"{source}.ckpt"
    path = Path(source).expanduser()
    return path / "policy.ckpt" if path.is_dir() else path


def networks_in(path: Path) -> tuple[str, ...]:
    """The names in NETWORKS that have separate weights for this checkpoint."""
    has_all = (
        _paper_checkpoint(path, "mlp") is not None or read_plain(path)["format_version"] < VERSION
    )
    return NETWORKS if has_all else NETWORKS[:1]


def policy_of(header: Header, state: State) -> Policy:
    reads, is_tuned = tuple(header.reads), bool(header.seen)
    if header.module is None:
        network = Network(header.architecture, state)
        _ = network.weights  # Packing the weights validates every layer's shape.
        return AttentionPolicy(network, header.threshold, header.settled, reads, is_tuned)
    from lef._policies import neural

    module = neural.own_module(header.module, trusted=False)
    module.load_state_dict({key: neural.as_tensor(array) for key, array in state.items()})
    scorer = neural.ModuleScorer(module.eval(), header.architecture)
    return neural.ModulePolicy(scorer, header.threshold, reads, is_tuned)


def _paper_checkpoint(path: Path, network: str) -> Path | None:
    """The file of one of the paper's two networks, if one goes with this shipped policy."""
    file = _SHIPPED / "paper" / f"{path.stem}-{network}.ckpt"
    return file if path.parent == _SHIPPED and file.is_file() else None


def _load(path: Path, network: str) -> Policy:
    if (paper_file := _paper_checkpoint(path, network)) is not None:
        return _load(paper_file, "compact")
    plain = read_plain(path)
    is_old = plain["format_version"] < VERSION
    if is_old and network == "compact":
        with reporting_corruption(path):
            return legacy.policy_of(plain)
    stored = network if is_old else "attention"
    header, state = read_header(path, stored), read_state(path, stored)
    if network == "mlp" and header.architecture.layers:
        _log.warning(
            "lef: %s holds one network, with attention; --model.layers 0 trains the mlp", path
        )
    with reporting_corruption(path):
        return policy_of(header if network == "compact" else replace(header, reads=[]), state)


_load_shipped = cache(_load)
