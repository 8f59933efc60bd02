"""A GPU beside the CPU: iterations, whole solves, and many small solves in shared launches."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from skimage import data

import lef
from benchmarks.timing import typical_seconds
from lef._admm.devices import backend_for, working_on
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._families import admm_for, family_of
from lef._io.images import resize_to
from lef._plan import Plan
from lef._problem import Problem
from lef._solve import solve_with
from lef.kernels.gathering import run_together

_STENCIL_BYTES = 30  # per pixel and iteration; docs/gpu.md adds them up

Maker = Callable[[int, int], Problem]  # from a size and a seed


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks gpu", description=__doc__)
    add = parser.add_argument
    add("--device", default="cuda")
    add("--pixels", type=float, nargs="+", default=[1e4, 1e5, 1e6, 1e7, 5e7])
    add("--bids", type=int, nargs="+", default=[500, 4000, 20_000])
    add("--instances", type=int, default=128, help="of the smallest sizes, solved together")
    add("--repeats", type=int, default=3)
    flags = parser.parse_args(arguments)
    gpu = backend_for(flags.device)
    devices, repeats = ("cpu", gpu.name), flags.repeats
    sizes: list[tuple[Maker, int]] = [(_image, int(pixels)) for pixels in flags.pixels]
    sizes += [(_auction, bids) for bids in flags.bids]
    smallest = (_image, int(min(flags.pixels))), (_auction, min(flags.bids))
    with working_on(gpu):
        title = f"Medians of {repeats} after a warm-up. Each pair is cpu / {gpu.name}."
        columns = "Problem", "Variables", "Iteration, µs", "GB/s", "Solve, ms", "Objective"
        rows = (_alone(make, size, devices, repeats) for make, size in sizes)
        show(Table.of(title, dict.fromkeys(columns, "{}"), rows))
        title = "Many small problems, as in data generation"
        counts = "Problem", "Variables", "Instances", "Plain ADMM on all, ms"
        rows = (_together(make, size, flags.instances, devices, repeats) for make, size in smallest)
        show(Table.of(title, dict.fromkeys(counts, "{}"), rows))
    return 0


def _alone(make: Maker, size: int, devices: Sequence[str], repeats: int) -> tuple:
    problem = make(size, 0)
    each = [_iteration_seconds(problem, device, repeats) for device in devices]
    traffic = [_STENCIL_BYTES * problem.n / seconds for seconds in each if make is _image]
    solves = [partial(lef.solve, problem, device=device) for device in devices]
    whole = [typical_seconds(solve, repeats) for solve in solves]
    objectives = [solve().objective for solve in solves]
    figures = _pair(each, 1e6), _pair(traffic, 1e-9), _pair(whole, 1e3), _pair(objectives, 1)
    return make.__name__[1:], problem.n, *figures


def _together(make: Maker, size: int, count: int, devices: Sequence[str], repeats: int) -> tuple:
    problems = [make(size, seed) for seed in range(count)]
    seconds = [typical_seconds(partial(_solve_all, problems, name), repeats) for name in devices]
    return make.__name__[1:], problems[0].n, count, _pair(seconds, 1e3)


def _image(pixels: int, seed: int) -> Problem:
    return lef.segmentation(resize_to(np.roll(data.camera(), 4 * seed, axis=1), pixels))


def _auction(bids: int, seed: int) -> Problem:
    return lef.auction(bids, max(bids // 5, 2), seed=seed)


def _solve_all(problems: list[Problem], device: str) -> None:
    plan = Plan(None, family_of(problems[0]).schedules["fast"], device=device)
    run_together(partial(solve_with, problem, plan) for problem in problems)


def _iteration_seconds(problem: Problem, device: str, repeats: int) -> float:
    """A block ends with the host waiting for its sums, so the clock sees all of its work."""
    schedule = family_of(problem).schedules["fast"]
    solver = admm_for(problem, replace(schedule, cap=(repeats + 1) * schedule.block), device=device)
    return typical_seconds(partial(solver.advance, schedule.block), repeats) / schedule.block


def _pair(values: list[float], scale: float) -> str:
    return " / ".join(f"{scale * value:,.1f}" for value in values)
