"""`lef solve`: model files in, the best solutions found out."""

import math
import sys
import tempfile
import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lef._commands import Parser, _solving
from lef._errors import InputError

if TYPE_CHECKING:
    from lef._commands._diagnosis import Diagnosis
    from lef._problem import Problem
    from lef._result import Result

_CONFLICT_SECONDS = 10.0  # at most
_LEAST_CONFLICT_SECONDS = 0.3


def main(arguments: list[str]) -> int:
    flags = _parser().parse_intermixed_args(arguments)
    if _solving.is_batch(flags):
        from lef._commands import _many
        from lef._tasks.files import model_files

        return _many.run(flags, model_files, _one_of_many, ".sol")
    (file,) = flags.inputs
    if flags.out is not None:
        _solving.require_writable(flags.out, file)
    problem, start, remarks = _read(file, flags)
    for remark in remarks:
        print(f"lef: warning: {remark}", file=sys.stderr)
    from lef._io.readers.solution import write_solution

    keep = None if flags.out is None else partial(write_solution, flags.out, problem)
    result, failure = _solving.solve(problem, flags, start, keep), None
    try:
        if flags.out is not None and not _write(Path(flags.out), problem, result):
            print(f"lef: no solution, so {flags.out} was not written", file=sys.stderr)
    except InputError as error:
        failure = InputError(f"{error}; {_rescued(Path(flags.out).name, problem, result)}")
    code = _solving.report(problem, result, flags.json, _diagnose(problem, result, flags))
    if failure is not None:
        raise failure
    return code


def _parser() -> Parser:
    parser = Parser(
        prog="lef solve",
        description="Solve a 0/1 or mixed program well. Ctrl-C stops with the best so far.",
        epilog="Exits 0 with a solution, 1 without one, and 2 on bad input.",
    )
    add = parser.add_argument
    kinds = "LP, MPS, OPB, WCNF, DIMACS, UAI, CATS, QUBO, COO or Gset; or many, or a folder"
    add("inputs", nargs="+", metavar="file", help=kinds)
    add("--format", metavar="F", help="clique, qubo, qs, ising or max-cut")
    out = "a file that SCIP and HiGHS read back; for many models, a folder"
    add("--out", metavar="SOLUTION", help=out)
    add("--start", metavar="SOLUTION", help="any solver's; it need not still fit")
    add("--tolerance", type=float, default=1e-6, metavar="T", help="by which a row may miss; 1e-6")
    several = "keep so many good ones; the second goes to NAME.2.sol, and so on"
    add("--solutions", type=int, default=1, metavar="N", help=several)
    senses = parser.add_mutually_exclusive_group()
    for flag, sense in (("--maximize", "max"), ("--minimize", "min")):
        senses.add_argument(
            flag, dest="sense", action="store_const", const=sense, help="whatever the file says"
        )
    _solving.add_flags(parser)
    return parser


def _one_of_many(file: Path, flags: Namespace) -> dict[str, Any]:
    problem, start, remarks = _read(file, flags)
    result = _solving.solve(problem, flags, start)
    if flags.out is not None:
        _write(Path(flags.out), problem, result)
    return _solving.summary_of(problem, result) | {"warnings": remarks}


def _read(file: str | Path, flags: Namespace) -> tuple["Problem", Any, list[str]]:
    """The problem, its start, and the warnings about both."""
    with _solving.loading():
        from lef._io.readers import read
        from lef._start import checked_start

        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as remarks:
            problem = read(file, flags.sense, format=flags.format, tolerance=flags.tolerance)
        start = None if flags.start is None else checked_start(problem, flags.start)
    faults = [f"{flags.start}: {fault}" for fault in (() if start is None else start.faults)]
    return problem, start, [*(str(remark.message) for remark in remarks), *faults]


def _write(out: Path, problem: "Problem", result: "Result") -> bool:
    """Write the result's solutions, and return whether there were any."""
    from lef._io.readers.solution import write_solution

    solutions = [] if result.status == "unbounded" else result.solutions
    for rank, solution in enumerate(solutions, 1):
        path = out if rank == 1 else out.with_suffix(f".{rank}{out.suffix}")
        write_solution(path, problem, solution.x)
    return bool(solutions)


def _rescued(name: str, problem: "Problem", result: "Result") -> str:
    """Save the solutions somewhere else, and say where."""
    for parent in (None, Path.cwd(), Path.home()):
        try:
            path = Path(tempfile.mkdtemp(prefix="lef-", dir=parent), name)
            _write(path, problem, result)
        except (OSError, InputError):
            continue
        return f"the solution is in {path} instead"
    return "no other folder took the solution either"


def _diagnose(problem: "Problem", result: "Result", flags: Namespace) -> "Diagnosis | None":
    """Diagnose a result without a solution, in what is left of the time limit."""
    if result.feasible:
        return None
    from lef._commands._diagnosis import diagnosis
    from lef.kernels.cpu import team

    seconds = min((flags.time_limit or math.inf) - result.seconds, _CONFLICT_SECONDS)
    with team.at_most(flags.threads):
        return diagnosis(problem, result, max(seconds, _LEAST_CONFLICT_SECONDS))
