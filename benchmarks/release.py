"""One version of LEF in a process of its own, so that two can be compared.

Run as a script, this file is that process. It uses only what every release offers.
"""

import math
import os
import pickle
import subprocess
import sys
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, Self


class Run(NamedTuple):
    cost: float  # the objective, signed so that lower is better; infinite without a solution
    seconds: float


class Release:
    """A child process that runs the LEF in `tree`. Use it in a `with` block."""

    def __init__(self, tree: Path) -> None:
        command, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
        settings = os.environ | {"PYTHONPATH": str(tree)}
        self._child: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if error[0] is not None:
            self._child.kill()
        self._child.communicate()

    def load(self, function: str, keywords: dict[str, Any]) -> bool:
        """Make the problem that later calls solve. False if this release has no such problems."""
        return bool(self._ask("load", function, keywords))

    def solve(self, **options: Any) -> Run:
        return Run(*self._ask("solve", options))

    def _ask(self, *message: Any) -> Any:
        pickle.dump(message, self._child.stdin)
        self._child.stdin.flush()
        return pickle.load(self._child.stdout)


_REPEATS = 5  # the most runs of a short solve, of which the quickest counts
_REPEAT_SECONDS = 0.3  # no solve is repeated once its runs have taken this long


def _timed(problem: Any, options: dict[str, Any]) -> tuple[float, float]:
    """A solve that had to compile a kernel is repeated."""
    import lef

    times: list[float] = []
    while not times or (len(times) < _REPEATS and sum(times) < _REPEAT_SECONDS):
        loaded, started = _kernels_loaded(), perf_counter()
        result = lef.solve(problem, device="cpu", **options)
        if _kernels_loaded() == loaded:
            times.append(perf_counter() - started)
    sign = 1 if problem.sense == "min" else -1
    return sign * result.objective if result.feasible else math.inf, min(times)


def _kernels_loaded() -> int:
    modules = [module for name, module in sys.modules.items() if name.startswith("lef.kernels")]
    values = [value for module in modules for value in vars(module).values()]
    return sum(len(value.overloads) for value in values if hasattr(value, "py_func"))


def _serve() -> None:
    import lef

    problem = None
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        order, *arguments = pickle.load(sys.stdin.buffer)
        reply: Any
        if order == "solve":
            reply = _timed(problem, *arguments)
        else:
            try:
                problem, reply = getattr(lef, arguments[0])(**arguments[1]), True
            except TypeError:  # a keyword that came with a later release
                reply = False
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
