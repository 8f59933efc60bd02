"""Run SAPF's published schedule on the benchmark's pairs, and keep what each loop found.

It takes too long to repeat in every benchmark. A run that is cut off carries on from its last loop.
"""

import hashlib
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lef._attack.classifiers import SHIPPED_WEIGHTS, frozen
from lef._attack.descent import Descent
from lef._attack.images import as_tensor, read_arrays, read_cifar
from lef._attack.networks import paper_network, residual_network, with_weights
from lef._attack.pairs import Pairs
from lef._attack.sapf import Sapf, next_weights
from lef._attack.schedule import Schedule, schedule_named
from lef._attack.victim import Victim
from lef._errors import InputError
from lef._io.files import atomic_path
from lef._tasks.attack.instances import images_of

K = 300  # values that an attack may change
PAIRS = 20  # of image and target
_STORED = Path(__file__).with_name("stored")
VICTIMS = {
    "residual": (residual_network, _STORED / "residual.npz"),
    "paper": (paper_network, SHIPPED_WEIGHTS),
}
_VERSION = 1
_PROBE_STEPS = 150


class Search(NamedTuple):
    """The loops run so far."""

    weights: Tensor
    """(loops, pairs): λ₁."""
    sizes: Tensor
    """(loops, pairs): ℓ2 after rounding, or infinity for a failure."""
    passes: Tensor
    """(loops, 2): the forward and the backward passes that were run."""
    dense: Tensor
    """(pairs, values), in float16: the ζ from which the best loop's mask update started."""


def network(victim: str) -> torch.nn.Module:
    build, weights = VICTIMS[victim]
    return frozen(with_weights(build(), weights))


def benchmark_pairs(victim: str, data: Path | None) -> Pairs:
    """The first test images that the victim gets right, each with a random other class.

    Without data they are crops of the bundled photographs, which have no class to get right.
    """
    model = network(victim)
    if data is None:
        images = images_of(None, "test", PAIRS, 32)
        labels = model(images).argmax(1)
    elif (found := read_cifar(data, "test")) is None or len(found[1]) < 5 * PAIRS:
        raise InputError(f"{data} does not hold CIFAR-10's labelled test images")
    else:
        images, labels = (
            as_tensor(found[0][: 5 * PAIRS]),
            torch.tensor(found[1][: 5 * PAIRS]).long(),
        )
    right = (model(images).argmax(1) == labels).nonzero()[:PAIRS, 0]
    targets = (labels[right] + torch.tensor(np.random.default_rng(0).integers(1, 10, PAIRS))) % 10
    return Pairs(Victim(model, (3, 32, 32), torch.float32), images[right].flatten(1), targets)


def published(victim: str, pairs: Pairs) -> Search:
    """The whole search: what is stored for exactly these weights and pairs, and then the rest."""
    schedule, store = schedule_named("published"), _STORED / f"sapf_{victim}.npz"
    parts = VICTIMS[victim][1].read_bytes(), pairs.images.numpy(), pairs.targets.numpy()
    key = f"k = {K}, {hashlib.sha256(b''.join(map(bytes, parts))).hexdigest()}"
    stored = read_arrays(store) if store.exists() else {}
    if stored.get("version", 0) > _VERSION:
        raise InputError(f"{store} was written by a newer LEF; upgrade or remove it")
    if stored.get("key") == key:
        search = Search(*(torch.from_numpy(stored[name]) for name in Search._fields))
    else:
        none = torch.empty(0, len(pairs))
        search = Search(none, none, torch.empty(0, 2).long(), torch.zeros_like(pairs.images).half())
    while len(search.weights) < schedule.loops:
        print(f"{victim}: loop {len(search.weights) + 1} of {schedule.loops}", file=sys.stderr)
        search = _one_more_loop(search, pairs, schedule)
        with atomic_path(store) as draft, draft.open("wb") as file:
            np.savez_compressed(file, version=_VERSION, key=key, **search._asdict())
    return search


def within_reach(pairs: Pairs, schedule: Schedule, weights: Tensor) -> Tensor:
    """Whether descent at this λ₁ ever meets the target when every value may change.

    If not, a tenth of the values will not do either, and the loop is a failure without being run.
    """
    probe = Descent(pairs, replace(schedule, dense_steps=0, refit_steps=_PROBE_STEPS), weights)
    return probe.refit(torch.ones_like(pairs.images)).any(1)


def _one_more_loop(search: Search, pairs: Pairs, schedule: Schedule) -> Search:
    assert schedule.weight is not None
    outcomes = list(zip(search.weights, search.sizes.isfinite(), strict=True))
    weights = next_weights(schedule.weight, outcomes, pairs.images[:, 0])
    reachable = within_reach(pairs, schedule, weights)
    victim, some = pairs.victim, pairs[reachable]
    victim.forwards = victim.backwards = 0
    size, dense = torch.full_like(weights, torch.inf), torch.zeros_like(search.dense)
    if len(some):
        loop = Sapf(K, schedule).loop(some, Descent(some, schedule, weights[reachable]))
        size[reachable] = (
            (loop.adversarial - some.images).norm(dim=1).where(loop.success, torch.inf)
        )
        dense[reachable] = loop.dense.half()
    best = (size < search.sizes).all(0)
    return Search(
        torch.cat([search.weights, weights[None]]),
        torch.cat([search.sizes, size[None]]),
        torch.cat([search.passes, torch.tensor([[victim.forwards, victim.backwards]])]),
        dense.where(best[:, None], search.dense),
    )
