"""A hint for the vectoriser."""

from typing import Any

from numba.core import types
from numba.extending import intrinsic

from lef.kernels.cpu.jit import Kernel


def _prefer_wide(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` takes only attributes that have no value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), generate


# Lets the calling kernel use 512-bit vectors where the CPU has them; LLVM's default is 256.
prefer_wide: Kernel = intrinsic(_prefer_wide)
