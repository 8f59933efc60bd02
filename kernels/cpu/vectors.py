"""A hint for the vectoriser, and pieces for kernels that write their own vectors."""

from typing import Any

from llvmlite import ir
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


def splat_of(builder: Any, vector: Any, value: Any) -> Any:
    index = ir.IntType(32)
    one = builder.insert_element(ir.Constant(vector, None), value, index(0))
    return builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(index, vector.count), None))


def vector_at(context: Any, builder: Any, vector: Any, kind: Any, array: Any, at: Any) -> Any:
    """The address of a vector, from a flat index on. Nothing checks the array's end."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())
