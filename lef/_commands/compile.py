"""`lef compile`: the CPU kernels for exactly this machine, unless it has them already."""

from time import perf_counter

from lef._commands import Parser
from lef._errors import InputError


def main(arguments: list[str]) -> int:
    Parser(
        prog="lef compile",
        description="Compile the CPU kernels for this machine, unless they were built for it.",
        epilog="They are kept in NUMBA_CACHE_DIR if that is set, else in the package, where all "
        "users find them, or else in your cache folder.",
    ).parse_args(arguments)
    started = perf_counter()

    from lef.kernels.cpu import build, signatures
    from lef.kernels.cpu.folders import FOLDERS, own_target

    if wanted := build.missing([f for f in FOLDERS.readable if f.name == own_target().name]):
        if (folder := FOLDERS.writable()) is None:
            raise InputError(
                "no folder can hold the kernels: set NUMBA_CACHE_DIR to a writable one"
            )
        try:
            build.compile_into(folder, wanted)
        except OSError as error:
            raise InputError(str(error)) from error
    print(f"{len(signatures.lines())} kernels are ready, after {perf_counter() - started:.0f} s")
    return 0
