"""Quality, time and memory as problems grow, and what a second thread gives."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean, median
from typing import Any
from unittest.mock import patch

import lef
from benchmarks.common import PLAIN, in_new_process, memory, print_table, timed
from benchmarks.mrf import problem_at
from lef._evaluation.baselines.mincut import min_cut
from lef._tasks.mrf import photographs

_SOLVES: tuple[dict[str, Any], ...] = PLAIN, {"polish": False}, {}
_LARGEST_CUT = 1e7  # pixels; PyMaxflow needs about 300 bytes for each


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks scale", description=__doc__)
    parser.add_argument("--data", type=Path, help="a VOC tree or a folder of images")
    parser.add_argument("--images", type=int, default=3)
    parser.add_argument("--pixels", type=float, nargs="+", default=[1e4, 1e5, 1e6, 1e7, 5e7])
    flags = parser.parse_args(arguments)
    paths = photographs(flags.data, "test")[: flags.images]
    columns: tuple[str, ...]
    columns = "pixels", "plain", "learned fixing", "default", "ns a pixel", "bytes a pixel", "peak"
    title = f"{len(paths)} photographs: energy above min-cut; the default's time and worst memory"
    print_table(title, columns, (_image_row(paths, pixels) for pixels in flags.pixels))
    columns = "generated in", "solved in", "feasible", "objective", "peak"
    print_table("An auction of 200,000 bids", columns, [in_new_process(_largest_auction)])
    columns = "problem", "one thread", "all threads", "gain"
    print_table("Threads, median of five", columns, _thread_rows(paths[0]))
    return 0


def _image_row(paths: Sequence[Path], pixels: float) -> Sequence[object]:
    gaps = ["not run"] * len(_SOLVES)
    if pixels <= _LARGEST_CUT:
        ratios = []
        for path in paths:
            problem = problem_at(path, pixels)
            least = min_cut(problem).objective
            ratios.append([lef.solve(problem, **options).objective / least for options in _SOLVES])
        gaps = [f"{fmean(column) - 1:.2%}" for column in zip(*ratios, strict=True)]
    seconds, added, peak = zip(*(in_new_process(_cost, p, pixels) for p in paths), strict=True)
    each = f"{max(added) / pixels:.0f}" if pixels >= 1e6 else ""
    nanoseconds = f"{1e9 * fmean(seconds) / pixels:.0f}"
    return f"{pixels:.0e}", *gaps, nanoseconds, each, f"{max(peak) / 1e9:.2f} GB"


def _cost(path: Path, pixels: float) -> tuple[float, int, int]:
    """The warm solve's seconds, the memory that building and solving added, and the peak."""
    lef.solve(problem_at(path, 1e4))
    before = memory("VmRSS")
    problem = problem_at(path, pixels)
    seconds = median(timed(lef.solve, problem)[1] for _ in range(3 if pixels <= 1e6 else 1))
    return seconds, memory("VmHWM") - before, memory("VmHWM")


def _largest_auction() -> Sequence[object]:
    lef.solve(lef.auction(500, 100))
    problem, making = timed(lef.auction, 200_000, 2000)
    result, solving = timed(lef.solve, problem)
    peak = f"{memory('VmHWM') / 1e9:.2f} GB"
    return f"{making:.1f} s", f"{solving:.2f} s", result.feasible, f"{result.objective:,.0f}", peak


def _thread_rows(path: Path) -> Iterator[Sequence[object]]:
    image, auction = problem_at(path, 1e7), lef.auction(100_000, 1000)
    cases: list[tuple[str, lef.Problem, dict[str, Any]]] = [
        ("1e7 pixels, default", image, {}),
        ("1e6 pixels, ADMM alone", problem_at(path, 1e6), {**PLAIN, "schedule": "fast"}),
        ("100,000 bids, default", auction, {}),
        ("100,000 bids, ADMM alone", auction, {**PLAIN, "schedule": "fast"}),
    ]
    for name, problem, options in cases:
        pairs = []
        for _ in range(5):
            with patch("numba.config.NUMBA_NUM_THREADS", 1):
                alone = timed(lef.solve, problem, **options)[1]
            pairs.append((alone, timed(lef.solve, problem, **options)[1]))
        one, every = map(median, zip(*pairs, strict=True))
        yield name, f"{one:.2f} s", f"{every:.2f} s", f"{one / every:.2f}×"
