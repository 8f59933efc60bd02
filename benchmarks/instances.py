"""Public max-cut, QUBO, MIPLIB 3 and CATS instances, stage by stage and beside other solvers."""

import argparse
import csv
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fnmatch import fnmatch
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from time import perf_counter

import numpy as np

import lef
from benchmarks.common import print_table, timed
from lef._evaluation.baselines import Answer, missing
from lef._evaluation.baselines.mip import solve_mip
from lef._families import general
from lef._result import Stage
from lef.kernels.cpu.team import cores

Rows = Iterator[Sequence[object]]

_TARGETS = {"Gset": 0.01, "QUBO": 0.001, "MIPLIB 3": 0.02, "CATS": 0.01}
_PEERS = ("dwave-samplers", "HiGHS", "CP-SAT")


@dataclass(frozen=True)
class Instance:
    file: str
    problem: lef.Problem
    best: float

    @property
    def family(self) -> str:
        if ".mps" in self.file:
            return "MIPLIB 3"
        return "QUBO" if ".qubo" in self.file else "CATS" if self.problem.A is None else "Gset"

    def gap(self, found: lef.Result | Stage | Answer) -> float:
        """To the best known value: negative if that is beaten, infinite without a solution."""
        loss = self.problem._sign * (found.objective - self.best)
        return round(loss / (abs(self.best) or 1), 9) + 0.0 if found.feasible else math.inf


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks instances", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, help="a folder of instances and their best.csv")
    add("--time-limit", type=float, default=10, help="seconds, for every solver")
    add("--files", nargs="+", default=["*"], metavar="PATTERN", help="which instances to solve")
    add("--peers", nargs="*", default=_PEERS, choices=_PEERS, help="the solvers to compare with")
    add("--peers-on", nargs="+", default=["*"], metavar="PATTERN", help="and on which instances")
    flags = parser.parse_args(arguments)
    instances = _read(flags.data, flags.files)
    linear = general.knapsack(50), general.covering(200, 100), lef.auction(100, 20)
    for small in (general.qubo(50), *linear):  # so that every kernel is loaded
        lef.solve(small)
        lef.solve(small, time_limit=0.2)

    ours: dict[str, lef.Result] = {}
    title = f"Gap after each stage, and its time, with a limit of {flags.time_limit:g} s"
    columns = "ADMM, no fixing", "ADMM and policy", "fixed", "repair", "polish", "polish, no fixing"
    rows = _stages(instances, flags.time_limit, ours)
    print_table(title, ("instance", *columns, "search", "status", "whole call"), rows)
    title = "Mean gap. A beaten value counts as zero, so that it hides no miss"
    columns_of_means = "family", "feasible", "one pass", "at the limit", "target", "met"
    print_table(title, columns_of_means, _means(instances, ours))
    compared = [i for i in instances if _matches(i.file, flags.peers_on)]
    if flags.peers and compared:
        title = f"Gap at {flags.time_limit:g} s on {cores()} cores; * marks a proved optimum"
        rows = _beside_peers(compared, flags.peers, flags.time_limit, ours)
        print_table(title, ("instance", "LEF", *flags.peers), rows)
    return 0


def _read(folder: Path, patterns: list[str]) -> list[Instance]:
    if not (folder / "best.csv").is_file():
        raise lef.InputError(f"{folder} has no best.csv")
    listed = csv.DictReader((folder / "best.csv").read_text("utf-8-sig").splitlines())
    instances = [
        Instance(
            row["file"], lef.read(folder / row["file"], row["sense"]), float(row["best_known"])
        )
        for row in listed
        if _matches(row["file"], patterns)
    ]
    if not instances:
        raise lef.InputError(f"no file of best.csv matches {' '.join(patterns)}")
    return instances


def _matches(file: str, patterns: list[str]) -> bool:
    return any(fnmatch(file, pattern) for pattern in patterns)


def _stages(instances: list[Instance], limit: float, ours: dict[str, lef.Result]) -> Rows:
    def cell(instance: Instance, stage: Stage | None, more: float = 0.0) -> str:
        if stage is None:
            return ""
        return f"{_percent(instance.gap(stage))}, {1e3 * (stage.seconds + more):,.0f} ms"

    for i in instances:
        unfixed = lef.solve(i.problem, policy=None).stages
        result, seconds = timed(lef.solve, i.problem, time_limit=limit)
        ours[i.file], stages = result, result.stages
        yield (
            i.file,
            cell(i, unfixed["admm"]),
            cell(i, stages["admm"], stages["policy"].seconds) if "policy" in stages else "",
            f"{result.fixed / i.problem.n:.0%}",
            cell(i, stages.get("repair")),
            cell(i, stages.get("polish")),
            cell(i, unfixed.get("polish")),
            _percent(i.gap(result)),
            result.status,
            f"{seconds:.2f} s",
        )


def _means(instances: list[Instance], ours: dict[str, lef.Result]) -> Rows:
    gaps = defaultdict(list)
    for i in instances:
        result = ours[i.file]
        one_pass = [stage for name, stage in result.stages.items() if name != "search"][-1]
        gaps[i.family].append((max(i.gap(one_pass), 0), max(i.gap(result), 0)))
    for family, found in gaps.items():
        early, late = map(fmean, zip(*found, strict=True))
        feasible = f"{sum(gap < math.inf for _, gap in found)} of {len(found)}"
        met = "yes" if late <= _TARGETS[family] else "no"
        yield family, feasible, _percent(early), _percent(late), f"{_TARGETS[family]:.1%}", met


def _beside_peers(
    instances: list[Instance], peers: Sequence[str], limit: float, ours: dict[str, lef.Result]
) -> Rows:
    def cell(instance: Instance, found: lef.Result | Answer | None) -> str:
        if found is None:
            return "takes no rows"
        if not found.feasible:
            return found.status
        proved = "*" if found.status == "optimal" else ""
        return f"{_percent(instance.gap(found))}{proved}, {found.seconds:.1f} s"

    for i in instances:
        answers = (
            solve_mip(peer, i.problem, limit, cores())
            if peer != "dwave-samplers"
            else _dwave_annealing(i.problem, limit)
            for peer in peers
        )
        yield i.file, *(cell(i, found) for found in (ours[i.file], *answers))


def _dwave_annealing(problem: lef.Problem, limit: float) -> Answer | None:
    """On every core, in reads of a quarter of the limit. Finding that length is not timed."""
    if problem.A is None or problem.lower.size:
        return None
    if find_spec("dimod") is None or find_spec("dwave") is None:
        return missing()
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    A, model = (problem._sign * problem.A).tocoo(), dimod.BinaryQuadraticModel("BINARY")
    model.add_linear_from_array(problem._sign * problem.b + A.diagonal())
    model.add_quadratic_from(
        (int(i), int(j), value) for i, j, value in zip(A.row, A.col, A.data, strict=True) if i != j
    )
    sample = SimulatedAnnealingSampler().sample
    short, long = (timed(sample, model, num_sweeps=sweeps)[1] for sweeps in (1, 1001))
    sweeps = int(1000 * 0.25 * limit / max(long - short, 1e-3)) + 1
    started = perf_counter()

    def reads(seed: int) -> dimod.SampleSet:
        # It looks at the clock only between reads, so it is allowed to overrun, not to stop short.
        return sample(
            model,
            num_reads=50,
            num_sweeps=sweeps,
            seed=seed,
            interrupt_function=lambda: perf_counter() - started > 0.95 * limit,
        )

    with ThreadPoolExecutor(cores()) as pool:
        best = dimod.concatenate(list(pool.map(reads, range(cores())))).first.sample
    x = np.array([best[j] for j in range(problem.n)], np.uint8)
    return Answer.checked(problem, x, perf_counter() - started, "feasible")


def _percent(gap: float) -> str:
    return f"{gap:.3%}" if gap < math.inf else "infeasible"
