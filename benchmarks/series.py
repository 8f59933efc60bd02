"""Series of real mixed models: how far LEF is from the better of HiGHS and Local-MIP."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import lef
from benchmarks.studies.general.collection import load_kernels
from lef._evaluation.baselines.mip import solve_mip
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._families.mixed.commitment import unit_commitment
from lef.kernels.cpu.team import cores

_PEERS = "HiGHS", "Local-MIP"
_COLUMNS = {"Model": "{}", **dict.fromkeys(("LEF", *_PEERS), "{:,.7g}"), "LEF behind by": "{:+.2%}"}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks series", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, help="a folder of models for each series")
    add("--last", type=int, default=2, metavar="N", help="models of each series; default: 2")
    add("--policy", default="none", help="a name, a checkpoint, auto or none (the default)")
    add("--time-limit", type=float, default=5.0, help="default: 5")
    flags = parser.parse_args(arguments)
    folders = sorted(flags.data.glob("*/"))
    if not (files := [file for path in folders for file in sorted(path.iterdir())[-flags.last :]]):
        raise lef.InputError(f"{flags.data} has no folder of models")
    policy = None if flags.policy == "none" else flags.policy
    load_kernels()
    lef.solve(unit_commitment(30), policy, time_limit=1)
    note = f"Each solver has {flags.time_limit:g} s and {cores()} threads. A dash: no solution."
    show(Table.of("Series", _COLUMNS, _rows(files, policy, flags.time_limit), note))
    return 0


def _rows(files: list[Path], policy: str | None, limit: float) -> Iterator[tuple]:
    for file in files:
        problem = lef.read(file)
        ours = lef.solve(problem, policy, time_limit=limit, device="cpu")
        answers = [solve_mip(peer, problem._program, limit, cores()) for peer in _PEERS]
        own = ours.objective if ours.feasible else None
        others = [answer.objective if answer.feasible else None for answer in answers]
        best = min((problem._sign * cost for cost in others if cost is not None), default=None)
        behind = None
        if own is not None and best is not None:
            behind = (problem._sign * own - best) / (max(abs(own), abs(best)) or 1)
        yield file.name.partition(".")[0], own, *others, behind
