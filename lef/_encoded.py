"""A model whose own variables are not those of the 0/1 program that stands for it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lef._arrays import Bits
from lef._errors import InputError
from lef._problem import Problem


class EncodedProblem(Problem):
    """`n`, `names`, points and solutions are the model's own. The matrices are the program's."""

    def __init__(
        self,
        program: Problem,
        names: Sequence[str] | int,
        encode: Callable[[np.ndarray], np.ndarray],
        decode: Callable[[Bits], np.ndarray],
    ) -> None:
        """`encode` gives the program's best point for one of the model. `names` may be a count."""
        self._whole, self._encode, self._decode = program, encode, decode
        self.names = None if isinstance(names, int) else tuple(names)
        self.n = names if isinstance(names, int) else len(names)
        self.b, self.A, self.C = program.b, program.A, program.C
        self.lower, self.upper = program.lower, program.upper
        self.sense, self.offset = program.sense, program.offset

    def objective(self, x: Any) -> float:
        return self._whole.objective(self._encoded(x))

    def is_feasible(self, x: Any) -> bool:
        point = self._point(x)
        bits = self._encoded(point)
        return np.array_equal(self._decode(bits), point) and self._whole.is_feasible(bits)

    def fix(self, variables: Any, values: Any) -> Problem:
        raise InputError("this model was encoded with other variables, so fix cannot reduce it")

    @property
    def _program(self) -> Problem:
        return self._whole

    def _encoded(self, x: Any) -> Bits:
        return (self._encode(self._point(x)) > 0).view(np.uint8)

    def _decoded(self, bits: Bits) -> np.ndarray:
        return self._decode(bits)
