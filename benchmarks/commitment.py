"""Real days of unit commitment, from the pglib-uc collection."""

import argparse
import gzip
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import lef
from benchmarks.large import timed_solve
from benchmarks.studies.general.collection import matches
from lef._admm.relaxer import Relaxer
from lef._evaluation.baselines.mip import solve_mip
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._families.mixed.commitment import Day, Plant, commitment_of, unit_commitment
from lef._model.model import Model
from lef.kernels.cpu.team import cores

_LARGE = 100_000  # variables
_SECONDS = {False: 10.0, True: 60.0}  # by whether the day is large
_ACCURACY = 1e-4  # of the linear relaxation
_COLUMNS = {
    "Day": "{}",
    "Variables": "{:,d}",
    "First solution": "{:.1f}",
    "Seconds": "{:.1f}",
    "Cost": "{:,.0f}",
    "Above the relaxation": "{:.2%}",
    "Proved gap": "{:.2%}",
    "HiGHS, above the relaxation": "{:.2%}",
}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks commitment", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, help="a folder of JSON cases for each system")
    add("--systems", nargs="+", default=["*"], metavar="PATTERN")
    add("--half", choices=("tuning", "test", "both"), default="test")
    add("--policy", default="none", help="a name, a checkpoint, auto or none (the default)")
    add("--time-limit", type=float, help="default: 10, or 60 for a large system")
    add("--highs", action="store_true", help="give HiGHS the same time and threads")
    flags = parser.parse_args(arguments)
    half = {"tuning": np.s_[::2], "test": np.s_[1::2], "both": np.s_[:]}[flags.half]
    systems = [path for path in sorted(flags.data.glob("*/")) if matches(path.name, flags.systems)]
    if not (files := [file for path in systems for file in sorted(path.glob("*.json*"))[half]]):
        raise lef.InputError(f"no system in {flags.data} has a day that matches")
    policy = None if flags.policy == "none" else flags.policy
    lef.solve(unit_commitment(30), policy, time_limit=1)  # loads the kernels
    show(Table.of("Unit commitment", _COLUMNS, _rows(files, policy, flags)))
    return 0


def read_day(file: Path) -> Day:
    data = file.read_bytes()
    case = json.loads(gzip.decompress(data) if file.suffix == ".gz" else data)
    renewables = [
        (np.array(unit["power_output_minimum"]), np.array(unit["power_output_maximum"]))
        for unit in case["renewable_generators"].values()
    ]
    plants = list(map(_plant, case["thermal_generators"].values()))
    return Day(plants, np.array(case["demand"]), np.array(case["reserves"]), renewables)


def _plant(unit: dict[str, Any]) -> Plant:
    return Plant(
        outputs=[corner["mw"] for corner in unit["piecewise_production"]],
        costs=[corner["cost"] for corner in unit["piecewise_production"]],
        start_lags=[kind["lag"] for kind in unit["startup"]],
        start_costs=[kind["cost"] for kind in unit["startup"]],
        ramp_up=unit["ramp_up_limit"],
        ramp_down=unit["ramp_down_limit"],
        first_output=unit["ramp_startup_limit"],
        last_output=unit["ramp_shutdown_limit"],
        least_up=unit["time_up_minimum"],
        least_down=unit["time_down_minimum"],
        was_on=bool(unit["unit_on_t0"]),
        was_so_for=unit["time_up_t0" if unit["unit_on_t0"] else "time_down_t0"],
        last_power=unit["power_output_t0"],
        must_run=bool(unit["must_run"]),
    )


def _rows(files: list[Path], policy: str | None, flags: argparse.Namespace) -> Iterator[tuple]:
    for file in files:
        problem = commitment_of(read_day(file))
        limit = flags.time_limit or _SECONDS[problem.n > _LARGE]
        result, first = timed_solve(problem, policy, limit)
        cost = result.objective if result.feasible else math.inf
        name = f"{file.parent.name} {file.name.partition('.')[0]}"
        bound = _relaxation_bound(problem)
        peer = _highs_above(bound, problem, limit) if flags.highs else None
        yield name, problem.n, first, result.seconds, cost, cost / bound - 1, result.gap, peer


def _highs_above(bound: float, problem: lef.Problem, limit: float) -> float | str:
    answer = solve_mip("HiGHS", problem, limit, cores())
    return answer.objective / bound - 1 if answer.feasible else f"no solution ({answer.status})"


def _relaxation_bound(problem: lef.Problem) -> float:
    """A lower bound just below the linear relaxation's optimum, without probing."""
    relaxer = Relaxer(Model.of(problem).relaxed())
    while relaxer.error > _ACCURACY and not relaxer.has_stalled:
        relaxer.advance(500)
    return relaxer.bound
