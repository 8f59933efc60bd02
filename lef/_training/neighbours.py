"""Training a policy that sees neighbours for each family, on the best solutions found."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from statistics import fmean

import numpy as np
import torch
from tqdm import tqdm

from lef._arrays import Bits
from lef._errors import InputError
from lef._families import admm_for, family_of
from lef._families.base import Family
from lef._fixing import run_with_fixing
from lef._policies.neighbours import NeighbourPolicy
from lef._problem import Problem
from lef._task import Problems, Split
from lef._training.finishing import Labelled, Trial, calibrate_finish
from lef._training.networks import Example, GraphNetwork, ImageNetwork, Network
from lef.datamodules.labels import best_solution
from lef.datamodules.source import require_at_least
from lef.datamodules.store import WindowStore

_STEP_SIZE = 70_000  # variables and entries; larger examples get fewer steps, at the same cost
_VALIDATIONS, _UNCALIBRATED = 15, 0.99
_SPLITS: tuple[Split, ...] = "train", "val"
_log = logging.getLogger("lef")

Log = Callable[[Mapping[str, float]], None]


@dataclass
class _Lessons:
    """What one family's policy is fitted to, and calibrated on."""

    iterations: int
    examples: dict[Split, list[Example]] = field(default_factory=lambda: defaultdict(list))
    held_out: dict[str, list[Labelled]] = field(default_factory=dict)


@dataclass(frozen=True)
class NeighbourTraining:
    """The policies that see neighbours, and choose what the search leaves alone.

    Args:
        steps: Of Adam, for each family. With none, no such policy is trained.
        width: Channels, a multiple of four.
        rounds: Of messages through the matrices. Images always have four, between blocks.
        iterations: Of ADMM before the policy is asked. By default the family's own.
        learning_rate: At its peak.
        decay: Of the weights, against learning a few instances by heart.
        label_seconds: For the search that labels an instance.
        tolerance: The share of the objective that a pass may lose against one without fixing.
    """

    steps: int = 3000
    width: int = 16
    rounds: int = 3
    iterations: int | None = None
    learning_rate: float = 0.01
    decay: float = 0.1
    label_seconds: float = 2.0
    tolerance: float = 0.0002

    def __post_init__(self) -> None:
        require_at_least(0, steps=self.steps, rounds=self.rounds, tolerance=self.tolerance)
        require_at_least(0, learning_rate=self.learning_rate, decay=self.decay)
        require_at_least(1, iterations=1 if self.iterations is None else self.iterations)
        if self.width < 4 or self.width % 4:
            raise InputError(f"width must be a positive multiple of four, not {self.width}")
        if not 0 < self.label_seconds < math.inf:
            raise InputError(f"label_seconds must be positive, not {self.label_seconds}")

    def train(
        self,
        sets: Mapping[str, Problems],
        store: WindowStore,
        start: Mapping[str, NeighbourPolicy],
        seed: int,
        log: Log,
    ) -> Iterator[tuple[str, NeighbourPolicy, list[Trial]]]:
        """By family: the policy, which goes on from that of `start`, and its calibration."""
        rng = np.random.default_rng(seed)
        lessons: dict[str, _Lessons] = {}
        for (name, problems), split in product(sets.items() if self.steps else (), _SPLITS):
            for problem, label in self._labelled(store, name, problems, split):
                family = family_of(problem)
                own = lessons.setdefault(family.name, _Lessons(self._iterations(family, start)))
                own.examples[split] += _examples(problem, label, own.iterations, rng)
                if split == "val":
                    own.held_out.setdefault(name, []).append((problem, label))
        for name, own in lessons.items():
            if not own.examples["train"]:
                continue
            _log.info(f"training the policy that sees neighbours, for the family {name}")
            network = self._network(name, start.get(name), seed)
            layers = self._fitted(name, network, own.examples, rng, log)
            policy = NeighbourPolicy(layers, own.iterations, _UNCALIBRATED)
            threshold, trials = calibrate_finish(policy, own.held_out, self.tolerance)
            yield name, replace(policy, threshold=threshold), trials

    def _labelled(
        self, store: WindowStore, title: str, problems: Problems, split: Split
    ) -> Iterator[Labelled]:
        names = problems.names(split)
        for name in tqdm(names, f"{title}: labels", leave=False, disable=None):
            if (label := best_solution(store, problems, name, self.label_seconds)) is None:
                _log.warning(f"{name} is left out: no solution in {self.label_seconds:g} s")
            else:
                yield problems.load(name), label

    def _iterations(self, family: Family, start: Mapping[str, NeighbourPolicy]) -> int:
        inherited = start[family.name].iterations if family.name in start else family.ranked_after
        return self.iterations or inherited

    def _network(self, family: str, start: NeighbourPolicy | None, seed: int) -> Network:
        generator = torch.Generator().manual_seed(seed)
        if family == "image":
            network: Network = ImageNetwork(self.width, generator)
        else:
            network = GraphNetwork(self.width, self.rounds, generator)
        if start is not None:
            network.layers = torch.nn.ParameterList(map(torch.tensor, start.layers))
        return network

    def _fitted(
        self,
        family: str,
        network: Network,
        examples: Mapping[Split, list[Example]],
        rng: np.random.Generator,
        log: Log,
    ) -> tuple[np.ndarray, ...]:
        """The layers as they were at the least validation loss."""
        train, val = examples["train"], examples["val"] or examples["train"]
        size = network.at_once * fmean(example.size for example in train)
        steps = math.ceil(self.steps * min(1, _STEP_SIZE / size))
        optimizer = torch.optim.AdamW(
            network.parameters(),
            self.learning_rate,
            (0.9, 0.99),
            weight_decay=self.decay,
            fused=True,
        )
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min(20 * (step + 1) / steps, 1 - step / steps)
        )
        best, least, losses = network.exported(), math.inf, []
        for step in tqdm(range(1, steps + 1), "steps", leave=False, disable=None):
            chosen = rng.integers(len(train), size=network.at_once)
            loss = network.loss([network.varied(train[i], rng) for i in chosen])
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 0.3)
            optimizer.step()
            schedule.step()
            losses.append(loss.item())
            if (steps - step) % math.ceil(steps / _VALIDATIONS) == 0:
                with torch.no_grad():
                    held_out = fmean(network.loss([example]).item() for example in val)
                log({f"train/loss/{family}": fmean(losses), f"val/loss/{family}": held_out})
                if held_out < least:
                    best, least = network.exported(), held_out
                losses = []
        return best


def _examples(
    problem: Problem, label: Bits, iterations: int, rng: np.random.Generator
) -> Iterator[Example]:
    family = family_of(problem)
    schedule = family.ranking_schedule(iterations)
    admm = admm_for(problem, schedule)
    run_with_fixing(admm, None, schedule.block)
    if admm.window is not None:
        kind = ImageNetwork if family.name == "image" else GraphNetwork
        yield from kind.examples(admm.window, label[admm.free].astype(np.uint8), rng)
