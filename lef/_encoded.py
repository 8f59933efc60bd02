"""A model whose own variables are not those of the 0/1 program that stands for it."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from lef._arrays import Bits
from lef._errors import InputError
from lef._forms import Form
from lef._problem import Problem


class EncodedProblem(Problem):
    """`n`, `names`, points and solutions are the model's own. The matrices are the program's."""

    def __init__(
        self,
        program: Problem,
        names: Sequence[str] | int,
        encode: Callable[[np.ndarray], np.ndarray],
        decode: Callable[[Bits], np.ndarray] | None = None,
        chosen: Any = True,
    ) -> None:
        """`names` may be a count. `chosen` marks the variables that do not follow from others.

        Both functions have to pickle. Without `decode`, the model's variables are the program's
        first ones.
        """
        self._is_chosen, self.tolerance = chosen, program.tolerance
        self.names = None if isinstance(names, int) else tuple(names)
        self.n = names if isinstance(names, int) else len(names)
        self._form = Form(program, encode, decode or itemgetter(slice(self.n)))
        self._comes_first = decode is None
        self.b, self.A, self.C = program.b, program.A, program.C
        self.lower, self.upper = program.lower, program.upper
        self.sense, self.offset, self.row_names = program.sense, program.offset, program.row_names

    def objective(self, x: Any) -> float:
        return self._program.objective(self._encoded(x))

    def is_feasible(self, x: Any) -> bool:
        point = self._point(x)
        bits = self._encoded(point)
        return bool(
            np.allclose(self._decoded(bits), point, 1e-9, self.tolerance)
        ) and self._program.is_feasible(bits)

    def fix(self, variables: Any, values: Any) -> Problem:
        raise InputError("this model was encoded with other variables, so fix cannot reduce it")
