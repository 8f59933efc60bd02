"""`lef compile`: every CPU kernel now, so that no later command waits for one."""

from time import perf_counter

from lef._commands import Parser
from lef._errors import InputError


def main(arguments: list[str]) -> int:
    Parser(
        prog="lef compile",
        description="Compile every CPU kernel, on all cores. For container images and CI.",
        epilog="Kernels are kept in NUMBA_CACHE_DIR if that is set, else beside the code or in "
        "your cache folder. They serve only CPUs of the same model.",
    ).parse_args(arguments)
    started = perf_counter()

    from lef.kernels.cpu import ahead, signatures
    from lef.kernels.cpu.store import Store

    kernels = list(signatures.listed())
    if not all(isinstance(kernel._cache, Store) for kernel, _ in kernels):
        raise InputError("no folder can hold the kernels: set NUMBA_CACHE_DIR to a writable one")
    with ahead.helped(["search", ""]):
        ahead.compile_missing([""])
        for kernel, signature in kernels:  # waits for those that a helper still has
            kernel.compile(signature)
    for kernel, signature in kernels:
        if not kernel._cache.holds(signature, kernel.targetctx):
            raise InputError(f"cannot write the kernels to {kernel._cache.cache_path}")
    print(f"{len(kernels)} kernels are ready, after {perf_counter() - started:.0f} s")
    return 0
