"""`lef solve`: a model file in, the best solution found out."""

import math
import sys
import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from lef._commands import Parser, _solving

_CONFLICT_SECONDS = 10.0  # at most
_LEAST_CONFLICT_SECONDS = 0.3


def main(arguments: list[str]) -> int:
    parser = Parser(
        prog="lef solve",
        description="Solve a 0/1 or mixed program well. Ctrl-C stops with the best so far.",
        epilog="Exits 0 with a solution, 1 without one, and 2 on bad input.",
    )
    parser.add_argument("file", help="LP, MPS, OPB, WCNF, DIMACS, UAI, CATS, QUBO, COO or Gset")
    parser.add_argument("--format", metavar="F", help="clique, qubo, qs, ising or max-cut")
    parser.add_argument("--out", metavar="SOLUTION", help="a file that SCIP and HiGHS read back")
    parser.add_argument("--start", metavar="SOLUTION", help="any solver's; it need not still fit")
    parser.add_argument(
        "--tolerance", type=float, default=1e-6, metavar="T", help="by which a row may miss; 1e-6"
    )
    several = "keep so many good ones; the second goes to NAME.2.sol, and so on"
    parser.add_argument("--solutions", type=int, default=1, metavar="N", help=several)
    senses = parser.add_mutually_exclusive_group()
    for flag, sense in (("--maximize", "max"), ("--minimize", "min")):
        senses.add_argument(
            flag, dest="sense", action="store_const", const=sense, help="whatever the file says"
        )
    _solving.add_flags(parser)
    flags = parser.parse_args(arguments)
    if flags.out is not None:
        _solving.require_writable(flags.out, flags.file)

    with _solving.loading():
        from lef._io.readers import read
        from lef._io.readers.solution import write_solution
        from lef._start import checked_start

        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as remarks:
            problem = read(flags.file, flags.sense, format=flags.format, tolerance=flags.tolerance)
        start = None if flags.start is None else checked_start(problem, flags.start)
    for remark in remarks:
        print(f"lef: warning: {remark.message}", file=sys.stderr)
    for fault in () if start is None else start.faults:
        print(f"lef: warning: {flags.start}: {fault}", file=sys.stderr)
    keep = None if flags.out is None else partial(write_solution, flags.out, problem)
    result = _solving.solve(problem, flags, start, keep)
    if flags.out is not None and result.status in ("feasible", "optimal"):
        out = Path(flags.out)
        for rank, solution in enumerate(result.solutions, 1):
            path = out if rank == 1 else out.with_suffix(f".{rank}{out.suffix}")
            write_solution(path, problem, solution.x)
    elif flags.out is not None:
        print(f"lef: no solution, so {flags.out} was not written", file=sys.stderr)
    return _solving.report(problem, result, flags.json, _why_not(problem, result, flags))


def _why_not(problem: Any, result: Any, flags: Namespace) -> Any:
    """Seeking a conflict gets what is left of the time limit."""
    if result.feasible:
        return None
    from lef._commands._diagnosis import diagnosis
    from lef.kernels.cpu import team

    seconds = min((flags.time_limit or math.inf) - result.seconds, _CONFLICT_SECONDS)
    with team.at_most(flags.threads):
        return diagnosis(problem, result, max(seconds, _LEAST_CONFLICT_SECONDS))
