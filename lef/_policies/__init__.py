"""Fixing policies, and loading them from checkpoints."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from lef._errors import InputError
from lef._fixing import Policy
from lef._io.files import PathLike
from lef._policies.attention import AttentionPolicy
from lef._policies.checkpoint import (
    NETWORKS,
    check_threshold,
    read_encoder,
    read_header,
    read_network,
)

_SHIPPED = Path(__file__).with_name("shipped")


def load_policy(
    source: PathLike, *, network: str = "compact", threshold: float | None = None
) -> Policy:
    """A policy from a checkpoint's path, or a shipped one: "mrf", "auction", "attack" or "all".

    Loading once saves time over many solves.

    Args:
        network: "compact" is what a solve takes from a path: the network that sees neighbours
            when a search follows, and otherwise the compact one. "attention" is the paper's, and
            "mlp" the same without attention. Those two need torch if they are over 64 wide.
        threshold: δ, in place of the calibrated one.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a policy is loaded by its name or path, not a {type(source).__name__}")
    if network not in NETWORKS:
        raise InputError(f"network must be one of {', '.join(NETWORKS)}, not {network!r}")
    load = _load_shipped if source in shipped_names() else _load
    policy = load(checkpoint_path(source), network)
    if threshold is None:
        return policy
    check_threshold(threshold)
    return at_threshold(policy, threshold)


def at_threshold(policy: Any, threshold: float) -> Any:
    """A copy of one of our own policies, with another δ."""
    if rankers := getattr(policy, "rankers", None):
        policy = replace(
            policy, rankers={k: at_threshold(r, threshold) for k, r in rankers.items()}
        )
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


def _load(path: Path, network: str) -> Policy:
    header = read_header(path)
    if network == "compact":
        return header.compact_policy()
    if header.architecture.fits_a_kernel:
        encoder = read_encoder(path, network, header.architecture)
        return AttentionPolicy(
            encoder, header.architecture, header.thresholds[network], header.settled
        )
    from lef._policies.neural import NetworkPolicy

    module = read_network(path, network, header.architecture)
    return NetworkPolicy(module, header.thresholds[network])


_load_shipped = cache(_load)
