"""SAPF on the published schedule, whose results take so long that they are kept in a file."""

import hashlib
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lef._attack.descent import Descent
from lef._attack.images import read_arrays
from lef._attack.pairs import Pairs
from lef._attack.sapf import Sapf, next_weights
from lef._attack.schedule import schedule_named
from lef._errors import InputError
from lef._files import atomic_path

_VERSION = 1


class Record(NamedTuple):
    """One loop of the search, with a row for each pair."""

    weights: Tensor
    dense: Tensor
    """With `weights` (λ₁), the ζ from which the mask's update started."""
    unrounded: Tensor
    adversarial: Tensor
    success: Tensor


def published(pairs: Pairs, k: int, victim_file: Path, store: Path) -> Record:
    """Each pair's best loop. Loops found in `store` for this victim and these pairs are reused."""
    parts = victim_file.read_bytes(), *(t.numpy().tobytes() for t in (pairs.images, pairs.targets))
    sapf = Sapf(k, schedule_named("published"))
    key = hashlib.sha256(b"".join(parts) + str(k).encode()).hexdigest()
    records = _read(store, key)
    assert sapf.schedule.weight is not None
    while len(records) < sapf.schedule.loops:
        print(f"{store.stem}: loop {len(records) + 1} of {sapf.schedule.loops}", file=sys.stderr)
        outcomes = [(record.weights, record.success) for record in records]
        weights = next_weights(sapf.schedule.weight, outcomes, pairs.images[:, 0])
        loop = sapf.loop(pairs, Descent(pairs, sapf.schedule, weights))
        records.append(Record(weights, loop.dense, loop.perturbation, loop.adversarial, loop.success))
        with atomic_path(store) as draft, draft.open("wb") as file:
            np.savez(file, version=_VERSION, key=key, **_stacked(records)._asdict())
    loops = _stacked(records)
    sizes = (loops.adversarial - pairs.images).norm(dim=2).where(loops.success, torch.inf)
    return Record(*(field[sizes.argmin(0), torch.arange(len(pairs))] for field in loops))


def _stacked(records: list[Record]) -> Record:
    return Record(*map(torch.stack, zip(*records, strict=True)))


def _read(store: Path, key: str) -> list[Record]:
    stored = read_arrays(store) if store.exists() else {}
    if stored.get("version", 0) > _VERSION:
        raise InputError(f"{store} was written by a newer LEF; upgrade or remove it")
    if stored.get("key") != key:
        return []
    fields = (torch.from_numpy(stored[name]) for name in Record._fields)
    return [Record(*loop) for loop in zip(*fields, strict=True)]
