"""What `lef solve` and `lef segment` share: their flags, the live objective and the summary."""

import argparse
import gc
import json
import math
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from lef._errors import InputError

if TYPE_CHECKING:
    from lef._problem import Problem
    from lef._result import Result
    from lef._stages import Solve

_REFRESH = 0.25  # seconds between lines of progress
_GRACE = 0.4  # seconds


def add_flags(parser: argparse.ArgumentParser) -> None:
    limit = "keep improving for this many seconds"
    parser.add_argument("--time-limit", type=_seconds, metavar="S", help=limit)
    add_policy_flags(parser)


def add_policy_flags(parser: argparse.ArgumentParser) -> None:
    """Those that `lef attack` has too."""
    add = parser.add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--policy", type=_policy, default="auto", metavar="P", help="auto, none, or a checkpoint")
    add("--threshold", type=float, metavar="P", help="how sure the policy must be, 0.5 to 1")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--device", default="auto", metavar="D", help="auto, cpu, cuda or cuda:N")


def _policy(text: str) -> str | None:
    return None if text.lower() == "none" else text


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")


def require_writable(path: str, *inputs: str | None) -> None:
    """Fail now rather than after the solve."""
    try:
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it exists and is not a regular file")
        if any(source and Path(source).resolve() == target for source in inputs):
            raise InputError(f"cannot write {path}: it is also an input")
        tempfile.TemporaryFile(dir=next(p for p in target.parents if p.exists())).close()
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write {path}: {cause}") from error


@contextmanager
def loading() -> Iterator[None]:
    """What loads here lives until exit. Seeking garbage in it took a quarter of a small solve."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def solve(
    problem: "Problem",
    flags: argparse.Namespace,
    start: Any = None,
    keep: Callable[[Any], None] | None = None,
) -> "Result":
    """`keep` is given the first solution of a run that has to compile."""
    read_at = perf_counter()
    with loading():  # only now, so that a refusal does not wait for it
        from lef._solve import plan_for
        from lef._stages import Solve

    # The limit counts from the reading, but for a moment's grace, and half of it is the solve's.
    late = min(max(perf_counter() - read_at - _GRACE, 0), (flags.time_limit or math.inf) / 2)
    started = perf_counter() - late
    options = flags.time_limit, flags.seed, flags.device, flags.threshold
    plan = replace(plan_for(problem, flags.policy, True, *options), start=start)
    run = Solve(problem, plan, started)
    with _live_log(run, started, keep):
        return run.run(stopgap_may_end=True)


@contextmanager
def _live_log(run: "Solve", started: float, keep: Callable[[Any], None] | None) -> Iterator[None]:
    """Show what has changed on standard error, from a thread, so that no search waits."""
    from lef.kernels.cpu import compilation

    done = threading.Event()

    def show() -> None:
        shown, last, unsaved = "", False, keep
        while not last:
            last = done.wait(_REFRESH)
            if unsaved and not last and compilation.seconds() and (x := run.best()) is not None:
                with suppress(InputError):  # the last write reports it
                    unsaved(x)
                unsaved = None
            line = _standing(*run.standing())
            if line not in (shown, ""):
                shown = line
                _log(perf_counter() - started, line)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _standing(objective: float | None, bound: float | None) -> str:
    from lef._result import relative_gap

    gap = None if objective is None else relative_gap(objective, bound)
    parts = ("bound {:.6g}", bound), ("gap {:.2%}", gap), ("best {:.12g}", objective)
    return "".join(f"   {text.format(value)}" for text, value in parts if value is not None)


def _log(seconds: float, line: str) -> None:
    print(f"{seconds:8.2f} s{line}", file=sys.stderr, flush=True)


def report(problem: "Problem", result: "Result", as_json: bool) -> int:
    """Print the result and give the exit code. An infeasible point's value is not shown."""
    solved = result.feasible and result.status != "unbounded"
    if as_json:
        summary = {
            "objective": result.objective if solved else None,
            "bound": result.bound,
            "gap": result.gap,
            "feasible": result.feasible,
            "status": result.status,
            "sense": problem.sense,
            "variables": problem.n,
            "rows": problem.lower.size,
            "iterations": result.iterations,
            "fixed": result.fixed,
            "seconds": result.seconds,
            "device": result.device,
            "interrupted": result.interrupted,
            "stages": {name: asdict(stage) for name, stage in result.stages.items()},
            "operators": {name: asdict(stats) for name, stats in result.operators.items()},
        }
        # JSON has no NaN or Infinity, which an overflowing objective would bring.
        print(json.dumps(json.loads(json.dumps(summary), parse_constant=lambda _: None)))
    else:
        meaning = {
            "feasible": "a solution; a better one may exist",
            "optimal": "proved",
            "infeasible": "proved to have no solution",
            "unbounded": "solutions get better without end: a bound or a row may be missing",
            "unknown": "no feasible solution found; one may exist: try a longer --time-limit",
        }
        print(f"status     {result.status} ({meaning[result.status]})")
        if solved:
            print(f"objective  {result.objective:.12g} ({problem.sense})")
        if result.bound is not None and result.status != "optimal":
            gap = "" if result.gap is None else f" (gap {result.gap:.2%})"
            print(f"bound      {result.bound:.12g}{gap}")
        print(f"seconds    {result.seconds:.2f}" + (" (interrupted)" if result.interrupted else ""))
    return 0 if solved else 1
