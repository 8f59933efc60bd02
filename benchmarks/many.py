"""What `lef.solve_many` gains and costs: throughput, memory, and the time that a task adds."""

import argparse
import os
from collections.abc import Iterator
from itertools import islice, repeat
from time import perf_counter
from typing import Any

import psutil

import lef
from lef._evaluation.report import Table
from lef._evaluation.terminal import show

_COLUMNS = {
    "Solves": "{}",
    "Where": "{}",
    "ms each": "{:.2f}",
    "Start, s": "{:.1f}",
    "MB gained": "{:.0f}",
}
_WARM_SHARE = 0.1  # of the inputs, before the clock starts


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks many", description=__doc__)
    parser.add_argument("--count", type=int, default=10_000, help="of the tiny solves")
    parser.add_argument("--policy", help="auto makes the auctions take longer; default: none")
    flags = parser.parse_args(arguments)
    places: dict[str, dict[str, Any]] = {"one thread": {"workers": 1, "threads": 1}}
    places["two processes"] = {"workers": 2, "threads": 1}
    if os.environ.get("RAY_ADDRESS"):
        places["Ray"] = {"cluster": "ray"}
    note = "Memory is that of this process and its children. Set RAY_ADDRESS to measure Ray too."
    show(Table.of("Many problems", _COLUMNS, _rows(places, flags.count, flags.policy), note))
    return 0


def _rows(places: dict[str, dict[str, Any]], count: int, policy: str | None) -> Iterator[tuple]:
    kinds = {"auctions of 20,000 bids": (lef.auction(20_000, 4000), count // 30)}
    kinds["one variable"] = lef.Problem([1.0]), count
    for kind, (problem, total) in kinds.items():
        for place, options in places.items():
            began, results = (
                perf_counter(),
                lef.solve_many(repeat(problem, total), policy=policy, **options),
            )
            next(results)
            first = perf_counter() - began
            sum(1 for _ in islice(results, int(_WARM_SHARE * total)))
            before, began = _megabytes(), perf_counter()
            done = sum(1 for _ in results)
            each = 1e3 * (perf_counter() - began) / done
            yield kind, place, each, first, _megabytes() - before


def _megabytes() -> float:
    own = psutil.Process()
    return sum(each.memory_info().rss for each in (own, *own.children(recursive=True))) / 1e6
