"""Other MIP solvers, each in a subprocess, since highspy and ortools crash if loaded together."""

import subprocess
import sys
from copy import copy
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lef._errors import InputError
from lef._evaluation.baselines import Answer, is_installed, missing
from lef._forms import linearised
from lef._problem import Problem

SOLVERS = ("SCIP", "HiGHS", "CP-SAT", "Local-MIP")
_WORKER = Path(__file__).with_name("worker.py")
_LENIENCE = 10  # times the tolerance, by which a mixed answer may miss a row
_GRACE = 120  # seconds for start-up, model building and a late look at the clock


def solve_mip(solver: str, problem: Problem, time_limit: float, workers: int = 2) -> Answer:
    """Default settings but for a zero gap. The time is that of the solver's `solve` call alone.

    SCIP is sequential; the others get `workers` threads. Products of variables are linearised.
    """
    if solver not in SOLVERS:
        raise InputError(f"a baseline is one of {', '.join(SOLVERS)}, not {solver!r}")
    if not is_installed(solver):
        return missing()
    with TemporaryDirectory(prefix="lef-baseline-") as folder:
        model, reply = Path(folder, "model.npz"), Path(folder, "reply.npz")
        np.savez(model, allow_pickle=False, **_linear_model(problem))
        # -P keeps the worker's own folder off its import path.
        command = [sys.executable, "-P", _WORKER, solver, model, reply, time_limit, workers]
        timeout = 2 * time_limit + _GRACE
        try:
            ended = subprocess.run(list(map(str, command)), capture_output=True, timeout=timeout)
        except subprocess.TimeoutExpired:
            return Answer.checked(problem, None, timeout, "overran its time limit")
        if ended.returncode:
            cause = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            status = f"failed: {cause or f'exit code {ended.returncode}'}"
            return Answer.checked(problem, None, float("nan"), status)
        with np.load(reply) as got:
            x = _point(problem, got["x"]) if "x" in got else None
            return Answer.checked(_lenient(problem), x, float(got["seconds"]), str(got["status"]))


def _linear_model(problem: Problem) -> dict[str, np.ndarray]:
    """A minimisation, with any products after the problem's own variables."""
    linear = problem if problem.A is None else linearised(problem).program
    rows = {"starts": linear.C.indptr, "columns": linear.C.indices, "values": linear.C.data}
    domains = {"low": linear.bounds[0], "high": linear.bounds[1], "integer": linear.integrality}
    sides = {"lower": linear.lower, "upper": linear.upper}
    return {"cost": linear._sign * linear.b, **sides, **domains, **rows}


def _lenient(problem: Problem) -> Problem:
    """A copy with wider row tolerances, since other solvers' integers are only nearly integral."""
    if problem._domains is None:
        return problem
    allowed = np.maximum(problem._tolerance, _LENIENCE * problem.tolerance)
    return copy(problem)._with_tolerances(allowed)


def _point(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Mixed answers are taken as they are, since rounding their integers could break a row."""
    return x[: problem.n] if problem._domains else (x[: problem.n] > 0.5).astype(np.uint8)
