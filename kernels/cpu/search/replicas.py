"""Annealing many copies of a sparse problem without rows at once, one copy per SIMD lane.

Costs are rounded to 16 bits, which affects only the annealing: crossover uses the exact costs.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, register_model

from lef.kernels.cpu.jit import Kernel, kernel
from lef.kernels.cpu.search.anneal import ALLOWANCES
from lef.kernels.cpu.search.program import signed
from lef.kernels.cpu.vectors import prefer_wide, splat_of, vector_at
from lef.kernels.cpu.xorshift import below, step
from lef.kernels.layout import Csr

COPIES = 32
LARGEST = 32_000  # the largest change in cost of a flip, which must fit an int16
_VECTOR = ir.VectorType(ir.IntType(16), COPIES)


class _Slopes(types.Type):
    def __init__(self) -> None:
        super().__init__("slopes")


@register_model(_Slopes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_slopes = _Slopes()


def _same(_: Any, value: Any) -> Any:
    return _slopes(types.int16), lambda _, builder, __, args: splat_of(builder, _VECTOR, args[0])


def _add_where(_: Any, slopes: Any, weight: Any, masks: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.load(vector_at(context, builder, _VECTOR, masks, *args[2:]), align=2)
        return builder.add(args[0], builder.and_(mask, splat_of(builder, _VECTOR, args[1])))

    return _slopes(_slopes, types.int16, masks, types.int64), generate


def _metropolis(_: Any, slopes: Any, masks: Any, at: Any, allowances: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        own = vector_at(context, builder, _VECTOR, masks, *args[1:3])
        mask = builder.load(own, align=2)
        allowed = builder.load(vector_at(context, builder, _VECTOR, allowances, *args[3:]), align=2)
        change = builder.sub(builder.xor(args[0], mask), mask)  # negated where the mask is set
        flips = builder.sext(builder.icmp_signed("<=", change, allowed), _VECTOR)
        builder.store(builder.xor(mask, flips), own, align=2)
        return context.get_dummy_value()

    return types.none(_slopes, masks, types.int64, allowances, types.int64), generate


same: Kernel = intrinsic(_same)
add_where: Kernel = intrinsic(_add_where)
metropolis: Kernel = intrinsic(_metropolis)
_SHUFFLED = np.random.default_rng(0).permutation(ALLOWANCES).astype(np.float32)


@kernel(allocates=True)
def sweep_copies(
    cost: np.ndarray, pairs: Csr, masks: np.ndarray, temperatures: np.ndarray, random: np.uint64
) -> None:
    """One sweep at each temperature. `masks` is (variables, COPIES), all bits set for a one."""
    prefer_wide()
    allowances = np.empty(_SHUFFLED.size, np.int16)
    for temperature in temperatures:
        for k in range(allowances.size):
            allowances[k] = np.int16(min(temperature * _SHUFFLED[k], np.float32(LARGEST)))
        for j in range(cost.size):
            slopes = same(cost[j])
            for k in range(pairs.start[j], pairs.start[j + 1]):
                slopes = add_where(slopes, pairs.value[k], masks, COPIES * signed(pairs.indices[k]))
            random = step(random)
            metropolis(slopes, masks, COPIES * j, allowances, below(random, 4096 - COPIES))
