"""Train on a folder of models, then solve unseen ones with that policy, with none, and by HiGHS."""

import argparse
import math
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from time import perf_counter
from typing import Any

import lef
from benchmarks.studies.general.collection import load_kernels
from lef._evaluation.baselines.mip import solve_mip
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._result import primal_gap
from lef._tasks.files import in_split
from lef._training.verdict import LONGER
from lef.kernels.cpu.team import cores

_METHODS = "Trained policy", "No policy", f"No policy, {LONGER}× the time", "HiGHS"
_COLUMNS = {"Models": "{}", "Training, s": "{:.0f}", "Verdict": "{}"}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks own", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, nargs="+", required=True, help="folders of models")
    add("--out", type=Path, required=True, help="for the runs; one that is there is used again")
    add("--unseen", type=int, default=3, help="the last files; 0 takes those that training leaves")
    add("--minutes", default="10", help="of training; default: 10")
    add("--time-limit", type=float, default=3.0, help="default: 3")
    add("--seeds", type=int, default=2, help="default: 2")
    flags = parser.parse_args(arguments)
    note = (
        f"Mean gaps to the best of these runs, after {flags.time_limit:g} s on {cores()} threads. "
        "No solution counts as 100%."
    )
    columns = _COLUMNS | dict.fromkeys(_METHODS, "{:.2%}")
    for folder in flags.data:
        show(Table.of("Policies for one's own models", columns, [_row(folder, flags)], note))
    return 0


def _row(folder: Path, flags: argparse.Namespace) -> tuple:
    files, run = sorted(folder.iterdir()), flags.out / folder.name
    unseen = files[-flags.unseen :] if flags.unseen else in_split(files, "test")
    seconds = None
    if not run.exists():
        seconds = _train(files[: len(files) - flags.unseen], run, flags)
    if not (run / "policy/policy.ckpt").exists():  # as when no model has a solution
        return folder.name, seconds, "no policy", *[None] * len(_METHODS)
    verdict = (run / "policy/train.log").read_text(encoding="utf-8").splitlines()[-1]
    load_kernels()
    losses = [trial for file in unseen for trial in _losses(lef.read(file), run / "policy", flags)]
    means = (fmean(column) for column in zip(*losses, strict=True))
    return folder.name, seconds, "use it" if verdict.startswith("Use") else "no gain", *means


def _train(files: list[Path], run: Path, flags: argparse.Namespace) -> float:
    (run / "models").mkdir(parents=True)
    for file in files:
        (run / "models" / file.name).symlink_to(file.resolve())
    options = {"task": "general", "data": run / "models", "out": run / "policy"}
    options |= {"minutes": flags.minutes, "verdict-seconds": flags.time_limit}
    command = [sys.executable, "-m", "lef", "train", f"--data.cache={run / 'cache'}"]
    started = perf_counter()
    subprocess.run([*command, *(f"--{key}={value}" for key, value in options.items())], check=False)
    return perf_counter() - started


def _losses(problem: lef.Problem, run: Path, flags: argparse.Namespace) -> Iterator[list[float]]:
    """For each seed, the primal gap of each method."""
    limit, policy = flags.time_limit, lef.load_policy(run)
    peer = solve_mip("HiGHS", problem._program, limit, cores())
    costs = []
    for seed in range(101, 101 + flags.seeds):
        ours: list[Any] = [
            lef.solve(problem, own, time_limit=seconds, seed=seed, device="cpu")
            for own, seconds in ((policy, limit), (None, limit), (None, LONGER * limit))
        ]
        costs.append(
            [problem._sign * r.objective if r.feasible else math.inf for r in (*ours, peer)]
        )
    best = min(map(min, costs))
    return ([primal_gap(cost, best) for cost in trial] for trial in costs)
