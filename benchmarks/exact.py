"""Tiny models with extreme numbers against exact arithmetic: how many claims are false?"""

import argparse
import logging
from collections import Counter
from importlib import import_module

import lef
from lef._workers import Workers, succeeded

_CHUNK = 500  # models in a task


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks exact", description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000)
    parser.add_argument("--first-seed", type=int, default=0)
    flags = parser.parse_args(arguments)
    end, counts = flags.first_seed + flags.count, Counter[str]()
    chunks = (
        range(first, min(first + _CHUNK, end)) for first in range(flags.first_seed, end, _CHUNK)
    )
    for _, found in succeeded(Workers().as_done(_judged, chunks)):
        counts += found
        print(f"{counts.total():,} models:", dict(counts.most_common()), flush=True)
    return int(counts["false"] > 0)


def _judged(seeds: range) -> Counter[str]:
    logging.getLogger("lef").setLevel(logging.ERROR)
    tiny, counts = import_module("tests.exact").tiny, Counter[str]()
    for seed in seeds:
        result = lef.solve((model := tiny(seed)).problem(), policy=None)
        if result.interrupted:
            raise KeyboardInterrupt
        if fault := model.false_claim(result.status, result.objective, result.bound):
            print(f"seed {seed}: called {result.status}, but {fault}", flush=True)
        counts["false" if fault else str(result.status)] += 1
    return counts
