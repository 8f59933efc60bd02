"""The policy's rounds on large sparse models, beside the methods that learn nothing."""

import argparse
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import NamedTuple

import lef
from benchmarks.models import random_packing
from benchmarks.studies.general.collection import load_kernels, matches
from lef._arrays import DeviceArray
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._families import family_of
from lef._families.quadratic.generators import max_cut, sparse_qubo
from lef._families.rows.generators import random_cover
from lef._io.files import write_text
from lef._solve import plan_for, solve_with
from lef._tasks.problems import TEST_SEED


class _Case(NamedTuple):
    make: Callable[..., lef.Problem]  # takes a seed
    limit: float  # the policy's seconds
    control_limit: float
    published: float = math.nan  # the best mean in the literature, by LLM-LNS (Ye et al.)


_CASES = {
    "vertex cover": _Case(partial(random_cover, 100_000, 300_000, 2), 2, 20, 26_725.3),
    "independent set": _Case(partial(random_packing, 100_000, 300_000), 2, 20, 23_169.3),
    "set cover": _Case(partial(random_cover, 200_000, 200_000, 4), 2, 20, 15_802.7),
    "huge vertex cover": _Case(partial(random_cover, 10**6, 3 * 10**6, 2), 20, 20, 268_033.7),
    "huge independent set": _Case(partial(random_packing, 10**6, 3 * 10**6), 20, 20, 231_636.9),
    "huge set cover": _Case(partial(random_cover, 2 * 10**6, 2 * 10**6, 4), 20, 20, 158_878.9),
    "auction": _Case(partial(lef.auction, 20_000, 4000), 1, 5),
    "sparse QUBO": _Case(partial(sparse_qubo, 200_000), 2, 10),
    "equal costs": _Case(partial(random_cover, 100_000, 300_000, 2, equal=True), 2, 2),
    "max-cut": _Case(partial(max_cut, 50_000), 2, 2),
}
_COLUMNS = {
    "Model": "{}",
    "Method": "{}",
    "Limit": "{:g}",
    "Seconds": "{:.2f}",
    "After the rounds": "{:,.1f}",
    "At": "{:.2f}",
    "Objective": "{:,.1f}",
    "Behind published": "{:+.3%}",
}


@dataclass(frozen=True)
class _AskedOnce:
    policy: lef.Policy
    threshold: float
    reads, share = ("model",), 1.0

    def __call__(self, window: lef.Window) -> DeviceArray:
        return self.policy(window)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks rounds", description=__doc__)
    add = parser.add_argument
    add("--models", nargs="+", default=["*"], metavar="PATTERN")
    add("--policies", nargs="*", default=["auto"], metavar="CKPT")
    add(
        "--controls", choices=("all", "search", "none"), default="search", help="all adds the rules"
    )
    add("--once", action="store_true", help="also ask each policy only once")
    add("--without", nargs="+", default=[], metavar="OPERATOR", help="switch these off")
    add("--seeds", type=int, default=3, metavar="N", help="instances; default: 3")
    add("--first-seed", type=int, default=TEST_SEED, help="another one gives instances to tune on")
    add("--out", metavar="FILE", help="also write the rows as JSON")
    flags = parser.parse_args(arguments)
    load_kernels()
    rows = [row for name in _CASES if matches(name, flags.models) for row in _rows(name, flags)]
    note = "Means over the instances. A time is in seconds, from the start of the solve."
    show(Table.of("Fixing in rounds", _COLUMNS, rows, note))
    if flags.out is not None:
        write_text(flags.out, json.dumps([dict(zip(_COLUMNS, row, strict=True)) for row in rows]))
    return 0


def _rows(name: str, flags: argparse.Namespace) -> Iterator[tuple]:
    case, runs = _CASES[name], dict[tuple[str, float], list[Sequence[float]]]()
    for seed in range(flags.first_seed, flags.first_seed + flags.seeds):
        problem = case.make(seed=seed)
        for method, policy, limit in _methods(problem, case, flags):
            plan = plan_for(problem, policy, time_limit=limit, device="cpu").without(*flags.without)
            runs.setdefault((method, limit), []).append(_figures(solve_with(problem, plan)))
    for (method, limit), figures in runs.items():
        *means, objective = map(fmean, zip(*figures, strict=True))
        yield (
            name,
            method,
            limit,
            *means,
            objective,
            problem._sign * (objective / case.published - 1),
        )


def _methods(problem: lef.Problem, case: _Case, flags: argparse.Namespace) -> Iterator[tuple]:
    for source in flags.policies:
        policy = lef.load_policy(
            family_of(problem).default_policy(problem) if source == "auto" else source
        )
        yield source, policy, case.limit
        if flags.once:
            yield f"{source}, asked once", _AskedOnce(policy, policy.threshold), case.limit
    controls = {"no policy": None} if flags.controls != "none" else dict[str, lef.Policy | None]()
    controls |= {str(rule): rule for rule in family_of(problem).rules if flags.controls == "all"}
    yield from ((method, rule, case.control_limit) for method, rule in controls.items())
    if controls and case.limit < case.control_limit:
        yield "no policy", None, case.limit


def _figures(result: lef.Result) -> Sequence[float]:
    names, after, at = list(result.stages), math.nan, math.nan
    if "policy" in names:
        after = result.stages["policy"].objective
        earlier = {*names[: names.index("policy") + 1], "presolve"}
        at = sum(stage.seconds for name, stage in result.stages.items() if name in earlier)
    return result.seconds, after, at, result.objective if result.feasible else math.nan
