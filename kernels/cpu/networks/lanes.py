"""Vectors of float32 that stay in registers, a variable to a lane.

The vectoriser will not keep several sums in registers across a loop, which is all that a layer of a
network does. LLVM splits these vectors into whatever the CPU has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from lef.kernels.cpu.jit import Kernel
from lef.kernels.cpu.vectors import splat_of, vector_at

LANES = 32
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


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


def _of_two(build: Callable[[Any, Any, Any], Any]) -> Kernel:
    def typed(_: Any, left: Any, right: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda _, builder, __, arguments: build(builder, *arguments)

    return intrinsic(typed)


load: Kernel = intrinsic(_load)  # from a flat index on; nothing checks the array's end
store: Kernel = intrinsic(_store)
splat: Kernel = intrinsic(_splat)
multiply_add: Kernel = intrinsic(_multiply_add)
maximum = _of_two(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
add = _of_two(ir.IRBuilder.fadd)
subtract = _of_two(ir.IRBuilder.fsub)
multiply = _of_two(ir.IRBuilder.fmul)
divide = _of_two(ir.IRBuilder.fdiv)
