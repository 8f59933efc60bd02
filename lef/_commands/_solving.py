"""What `lef solve` and `lef segment` share: their flags, the live objective and the summary."""

import argparse
import gc
import json
import math
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, replace
from pathlib import Path
from time import perf_counter, thread_time
from typing import TYPE_CHECKING, Any

from lef._errors import InputError

if TYPE_CHECKING:
    from lef._commands._diagnosis import Diagnosis
    from lef._problem import Problem
    from lef._progress import Progress
    from lef._result import Result

_SAVING_PAUSE = 0.25  # seconds between checks for a better solution to save
_SAVING_SHARE = 0.05  # the largest share of the time that saving may take
_FREE_LOADING = 0.4  # seconds of importing that the time limit does not count
_SOLVED = "feasible", "optimal"
_MEANINGS = {
    "feasible": "a solution; a better one may exist",
    "optimal": "proved",
    "infeasible": "proved to have no solution",
    "unbounded": "solutions get better without end: a bound or a row may be missing",
    "unknown": "no feasible solution found; one may exist: try a longer --time-limit",
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    limit = "keep improving for this many seconds"
    add = parser.add_argument
    add("--time-limit", type=_seconds, metavar="S", help=limit)
    add("--gap", type=float, metavar="G", help="stop at this relative gap, such as 0.01")
    add("--absolute-gap", type=float, metavar="G", help="stop this near to the bound")
    add("--target", type=float, metavar="VALUE", help="stop at an objective this good")
    add("--threads", type=int, metavar="N", help="use at most so many cores")
    log = "append the table of progress to FILE, instead of showing it"
    add("--log", nargs="?", const=True, default=True, metavar="FILE", help=log)
    add("--quiet", dest="log", action="store_false", help="show no progress")
    add("--workers", type=int, metavar="N", help="of many files, solve so many at once")
    add("--cluster", choices=["ray"], help="solve them on the running Ray, or RAY_ADDRESS's")
    add_policy_flags(parser)


def is_batch(flags: argparse.Namespace) -> bool:
    """Whether the command runs as a batch, in which the output flags name folders."""
    first, *more = flags.inputs
    return bool(more or flags.cluster or flags.workers is not None or Path(first).is_dir())


def controls_of(flags: argparse.Namespace) -> dict[str, Any]:
    from lef._io.readers import is_named_as_model

    if isinstance(flags.log, str) and is_named_as_model(Path(flags.log)):
        raise InputError(f"--log would write to {flags.log}, which is named like a model")
    names = "gap", "absolute_gap", "target", "threads", "log", "solutions"
    return {name: getattr(flags, name) for name in names if name in flags}


def add_policy_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that are shared with `lef attack`."""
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
    """Pause garbage collection during imports, and then freeze their objects.

    They live until exit, and scanning them would take a quarter of a small solve.
    """
    if "lef._stages" in sys.modules:  # as in a batch, whose garbage must not be frozen
        yield
        return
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
    """`keep` is given the best solution from time to time, so that a kill loses little."""
    before = thread_time()
    with loading():  # imported late, so that bad input is reported without this delay
        from lef._controls import Controls
        from lef._log import repeating
        from lef._solve import plan_for
        from lef._stages import Solve

    # Slow imports count towards the limit, but at least half of it is left for the solve.
    late = min(max(thread_time() - before - _FREE_LOADING, 0), (flags.time_limit or math.inf) / 2)
    options = flags.time_limit, flags.seed, flags.device, flags.threshold
    plan = plan_for(problem, flags.policy, True, *options)
    plan = replace(plan, start=start, controls=Controls(**controls_of(flags)))
    run = Solve(problem, plan, perf_counter() - late)
    with repeating(_Saving(run.progress, keep), _SAVING_PAUSE) if keep else nullcontext():
        return run.run()


class _Saving:
    """Each call saves a new best solution, unless saving would take too much of the time."""

    def __init__(self, progress: "Progress", keep: Callable[[Any], None]) -> None:
        self._progress, self._keep = progress, keep
        self._saved: object = None
        self._due = 0.0

    def __call__(self) -> None:
        best, started = self._progress.best, perf_counter()
        if best is not None and best is not self._saved and started >= self._due:
            with suppress(InputError):  # the last write reports it
                self._keep(best.x)
            self._saved, self._due = best, started + (perf_counter() - started) / _SAVING_SHARE


def summary_of(problem: "Problem", result: "Result") -> dict[str, Any]:
    """What --json prints. An infeasible point's value is not shown."""
    summary = {
        "objective": result.objective if result.status in _SOLVED else None,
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
        "stopped_by": result.stopped_by,
        "solutions": [solution.objective for solution in result.solutions],
        "stages": {name: asdict(stage) for name, stage in result.stages.items()},
        "operators": {name: asdict(stats) for name, stats in result.operators.items()},
    }
    # JSON has no NaN or Infinity, which an overflowing objective would bring.
    return dict(json.loads(json.dumps(summary), parse_constant=lambda _: None))


def report(
    problem: "Problem", result: "Result", as_json: bool, why: "Diagnosis | None" = None
) -> int:
    """Print the result and give the exit code."""
    solved = result.status in _SOLVED
    if as_json:
        print(json.dumps(summary_of(problem, result) | ({} if why is None else why.fields)))
        return 0 if solved else 1
    print(f"status     {result.status} ({_MEANINGS[result.status]})")
    if solved:
        print(f"objective  {result.objective:.12g} ({problem.sense})")
    if result.bound is not None and result.status != "optimal":
        gap = "" if result.gap is None else f" (gap {result.gap:.2%})"
        print(f"bound      {result.bound:.12g}{gap}")
    if solved and len(result.solutions) > 1:
        print("solutions ", *(f"{each.objective:.12g}" for each in result.solutions))
    ending = f" (stopped at the {result.stopped_by})" if result.stopped_by else ""
    print(f"seconds    {result.seconds:.2f}{' (interrupted)' if result.interrupted else ending}")
    for line in () if why is None else why.lines:
        print(line)
    return 0 if solved else 1
