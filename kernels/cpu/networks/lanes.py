"""Explicit SIMD vectors of float32, with one variable or one channel per lane.

The vectoriser will not keep several sums in registers across a loop, which is all that a layer of a
network does. LLVM splits these vectors into whatever the CPU has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from lef.kernels.cpu.jit import Kernel, inlined
from lef.kernels.cpu.vectors import splat_of, vector_at
from lef.kernels.layout import HEAD_WIDTH, MESSAGE_WIDTH

LANES = MESSAGE_WIDTH
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_MANTISSA_BITS = 23
# Adding this to a float32 rounds it to an integer k, and leaves k + 127 in the low bits.
_ROUNDER = 1.5 * 2**_MANTISSA_BITS + 127
_LOG2_E = 1.4426950408889634


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = Lanes()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return vector_at(context, builder, _VECTOR, signature.args[0], *arguments[:2])


def _load(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_address(context, builder, *call), align=4)

    return _lanes(array, types.int64), generate


def _store(_: Any, array: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), generate


def _splat(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return splat_of(builder, _VECTOR, arguments[0])

    return _lanes(types.float32), generate


def _multiply_add(_: Any, left: Any, right: Any, total: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _lanes(_lanes, _lanes, _lanes), generate


def _leaders(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sources = [lane - lane % HEAD_WIDTH for lane in range(LANES)]
        return builder.shuffle_vector(arguments[0], arguments[0], ir.Constant(_INTEGERS, sources))

    return _lanes(_lanes), generate


def _shifted_bits(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], _INTEGERS)
        shifted = builder.shl(bits, ir.Constant(_INTEGERS, [_MANTISSA_BITS] * LANES))
        return builder.bitcast(shifted, _VECTOR)

    return _lanes(_lanes), generate


def _prefetch(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, flag = _address(context, builder, signature, arguments), ir.IntType(32)
        address = builder.bitcast(address, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, high locality, data
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


def _of_two(build: Callable[[Any, Any, Any], Any]) -> Kernel:
    def typed(_: Any, left: Any, right: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda _, builder, __, arguments: build(builder, *arguments)

    return intrinsic(typed)


load: Kernel = intrinsic(_load)  # from a flat index on; nothing checks the array's end
store: Kernel = intrinsic(_store)
splat: Kernel = intrinsic(_splat)
multiply_add: Kernel = intrinsic(_multiply_add)
leaders: Kernel = intrinsic(_leaders)  # broadcasts each attention head's first lane over that head
prefetch: Kernel = intrinsic(_prefetch)
_as_exponent: Kernel = intrinsic(_shifted_bits)
minimum = _of_two(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), b, a))
maximum = _of_two(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
add = _of_two(ir.IRBuilder.fadd)
subtract = _of_two(ir.IRBuilder.fsub)
multiply = _of_two(ir.IRBuilder.fmul)
divide = _of_two(ir.IRBuilder.fdiv)


@inlined
def exp(t: Lanes) -> Lanes:
    """For |t| < 80, to five digits: a whole power of two, times a series for the rest."""
    rounded = multiply_add(t, splat(_LOG2_E), splat(_ROUNDER))
    rest = multiply_add(subtract(rounded, splat(_ROUNDER)), splat(-1 / _LOG2_E), t)
    series = multiply_add(rest, splat(0.041917), splat(0.167922))  # fitted on ±½ ln 2
    for coefficient in (0.499989, 0.999962, 1.0):
        series = multiply_add(series, rest, splat(coefficient))
    return multiply(series, _as_exponent(rounded))


@inlined
def sigmoid(t: Lanes) -> Lanes:
    t = maximum(minimum(t, splat(16)), splat(-16))
    return divide(splat(1), add(splat(1), exp(subtract(splat(0), t))))
