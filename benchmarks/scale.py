"""Quality, time and memory as problems grow, and what a second thread gives."""

import argparse
import math
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean, median
from typing import Any
from unittest.mock import patch

import lef
from lef._evaluation.report import Table
from lef._evaluation.scores import gap
from lef._evaluation.terminal import show
from lef._evaluation.timing import timed
from lef._families.image.problem import GridProblem
from lef._io.images import load_image, resize_to, to_grey
from lef._tasks.mrf.baselines import min_cut
from lef._tasks.mrf.instances import photographs

PLAIN: dict[str, Any] = {"policy": None, "polish": False}
_SOLVES: tuple[dict[str, Any], ...] = PLAIN, {"polish": False}, {}
_LARGEST_CUT = 1e7  # pixels; PyMaxflow needs about 300 bytes for each
_S = "{:.2f} s"
_GB = "{:.2f} GB"
_IMAGES = {
    "Pixels": "{:.0e}",
    **dict.fromkeys(["Plain", "Learned fixing", "Default"], "{:.3%}"),
    **dict.fromkeys(["ns a pixel", "Bytes a pixel"], "{:.0f}"),
    "Peak": _GB,
}
_AUCTION = {
    "Generated in": _S,
    "Solved in": _S,
    "Status": "{}",
    "Objective": "{:,.0f}",
    "Peak": _GB,
}
_THREADS = {"Problem": "{}", "One thread": _S, "All threads": _S, "Gain": "{:.2f}×"}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks scale", description=__doc__)
    parser.add_argument("--data", type=Path, help="a VOC tree or a folder of images")
    parser.add_argument("--images", type=int, default=3)
    parser.add_argument("--pixels", type=float, nargs="+", default=[1e4, 1e5, 1e6, 1e7, 5e7])
    flags = parser.parse_args(arguments)
    paths = photographs(flags.data, "test")[: flags.images]
    title = f"{len(paths)} photographs: energy above min-cut; the default's time and worst memory"
    show(Table.of(title, _IMAGES, (_image_row(paths, pixels) for pixels in flags.pixels)))
    show(Table.of("An auction of 200,000 bids", _AUCTION, [in_new_process(_largest_auction)]))
    show(Table.of("Threads, median of five", _THREADS, _thread_rows(paths[0])))
    return 0


def problem_at(path: Path, pixels: float) -> GridProblem:
    return lef.segmentation(resize_to(to_grey(load_image(path)), pixels))


def in_new_process(call: Callable[..., Any], *arguments: Any) -> Any:
    """Run `call` in a new process, so that the peak memory is that call's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(call, *arguments).result()


def memory(field: str) -> int:
    """Bytes resident, on Linux: "VmRSS" now, or "VmHWM" at the peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def _image_row(paths: Sequence[Path], pixels: float) -> Sequence[object]:
    gaps = [math.nan] * len(_SOLVES)
    if pixels <= _LARGEST_CUT:
        found = []
        for path in paths:
            problem = problem_at(path, pixels)
            least = min_cut(problem).objective
            found.append(
                [
                    gap(problem, lef.solve(problem, **options).objective, least)
                    for options in _SOLVES
                ]
            )
        gaps = [fmean(column) for column in zip(*found, strict=True)]
    seconds, added, peak = zip(*(in_new_process(_cost, p, pixels) for p in paths), strict=True)
    each = max(added) / pixels if pixels >= 1e6 else None
    return pixels, *gaps, 1e9 * fmean(seconds) / pixels, each, max(peak) / 1e9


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
    return making, solving, str(result.status), result.objective, memory("VmHWM") / 1e9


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
        yield name, one, every, one / every
