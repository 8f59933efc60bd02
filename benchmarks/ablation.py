"""What each part of the policy is worth: a short training without it, and then its rounds alone."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from torch import Tensor

import lef
from lef import _commands
from lef._admm.rounds import SHARE, Rounds, run_rounds
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._families.quadratic.generators import sparse_qubo
from lef._families.rows.generators import random_cover
from lef._incumbent import Deadline
from lef._model.model import Model
from lef._model.presolve import oriented
from lef._policies.architecture import Architecture
from lef._policies.network import PolicyNetwork
from lef._policies.rule import DivingRule
from lef._tasks.problems import TEST_SEED

_MODELS: dict[str, Callable[..., lef.Problem]] = {
    "Vertex cover": partial(random_cover, 20_000, 60_000, 2),
    "Set cover": partial(random_cover, 20_000, 20_000, 4),
    "QUBO": partial(sparse_qubo, 20_000),
}
_INSTANCES = 3
_REFERENCE_SECONDS = 2.0
_TRAINING = (
    *("--task=general", "--data.families=[vertex-cover,set-cover,sparse-qubo]", "--data.train=40"),
    *("--data.val=2", "--data.label_seconds=0.3", "--data.fast=0.1", "--data.published=0"),
    *("--data.solves=0", "--data.batch_size=32", "--trainer.max_epochs=3"),
)
_WHOLE = "the whole policy"
_VARIANTS = {
    _WHOLE: (),
    "no window": ("--model.network={class_path: benchmarks.ablation.WithoutWindow}",),
    "no attention in the window": ("--model.layers=0",),
    "sums along the links": ("--model.link_attention=false",),
    "a depth of 2": ("--model.depth=2",),
    "a depth of 16": ("--model.depth=16",),
}


class WithoutWindow(PolicyNetwork):
    """The policy with ADMM's iterates, signals and duals zeroed, so it sees only the model."""

    def __init__(self) -> None:
        super().__init__(Architecture(20, 4, 5, 0, 8, 2, 16, False, True, 8, 32))

    def forward(self, window: lef.Window) -> Tensor:
        model = window.model and window.model._replace(duals=0 * window.model.duals)
        blank = {name: 0 * getattr(window, name) for name in ("iterates", "signals")}
        return super().forward(replace(window, model=model, **blank))


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks ablation", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="its finished runs are reused")
    parser.add_argument("--seeds", type=int, default=2, help="trainings of each; default: 2")
    flags = parser.parse_args(arguments)
    trained = {
        name: [_trained(flags.out, name, seed) for seed in range(flags.seeds)] for name in _VARIANTS
    }
    methods = {name: (policies, SHARE) for name, policies in trained.items()}
    methods |= {"asked once": (trained[_WHOLE], 1.0), "a rule, in rounds": ([DivingRule()], SHARE)}
    rows = {name: [name] for name in methods}
    for make in _MODELS.values():
        problems = [make(seed=TEST_SEED + k) for k in range(_INSTANCES)]
        best = fmean(lef.solve(p, None, time_limit=_REFERENCE_SECONDS).objective for p in problems)
        for name, (policies, share) in methods.items():
            costs = [
                fmean(_objective_after_rounds(p, policy, share) for p in problems)
                for policy in policies
            ]
            rows[name].append(", ".join(f"{(cost - best) / abs(best):.2%}" for cost in costs))
    note = (
        f"Behind {_REFERENCE_SECONDS:g} s of search without a policy, over {_INSTANCES} instances "
        "of 20,000 variables. There is a figure for each training."
    )
    show(Table.of("Ablation", dict.fromkeys(("Policy", *_MODELS), "{}"), rows.values(), note))
    return 0


def _trained(out: Path, name: str, seed: int) -> lef.Policy:
    folder = out / f"{name.replace(' ', '-')}-{seed}"
    options = *_TRAINING, *_VARIANTS[name], f"--seed_everything={seed}", f"--out={folder}"
    if _commands.main(["train", *options, "--resume"]):
        raise lef.InputError(f"training failed in {folder}")
    return lef.load_policy(folder)


def _objective_after_rounds(problem: lef.Problem, policy: lef.Policy, share: float) -> float:
    seen = oriented(Model.of(problem))
    run_rounds(rounds := Rounds(seen.model), policy, share, Deadline())
    x = seen.lift(rounds.solution())
    return problem.objective(x) if problem.is_feasible(x) else float("nan")
