"""Fixing between ADMM's blocks that never leaves a row impossible to meet."""

from functools import cached_property

import numpy as np

from lef._model.model import Model
from lef.kernels.cpu.search.propagation import Domain, fix_in_turn, propagate
from lef.kernels.layout import FREE


class SafeFixing:
    def __init__(self, model: Model) -> None:
        self._model = model

    def start(self) -> bool:
        """Fix what the rows force by themselves. False if they cannot be met."""
        model = self._model
        crossed = (model.lower > model.upper + 2 * model.tolerance).any()
        return propagate(model.program, self._domain, False) and not crossed

    def fix(self, variables: np.ndarray, probability: np.ndarray, insist: bool = False) -> None:
        """Give each binary its likelier value, the surest first.

        If that would break a row, the binary stays free, or with `insist` takes the other value.
        """
        values = np.zeros(self._model.n)
        values[variables] = probability > 0.5
        if self._zeros_are_safe:  # they are most of the work, and need no order and no propagation
            self._domain.high[variables[probability <= 0.5]] = 0
            variables, probability = variables[probability > 0.5], probability[probability > 0.5]
        order = variables[np.argsort(np.minimum(probability, 1 - probability))].astype(np.int64)
        fix_in_turn(self._model.program, self._domain, order, values, insist)

    def decision(self, variables: np.ndarray | slice) -> np.ndarray:
        """0, 1 or FREE for each. Only binaries are ever fixed."""
        low, high = self._domain.low[variables], self._domain.high[variables]
        return np.where((low == high) & self._model.binaries[variables], low, FREE).astype(np.int8)

    @cached_property
    def _domain(self) -> Domain:
        return self._model.domain()

    @cached_property
    def _zeros_are_safe(self) -> bool:
        model = self._model
        return model.is_binary and bool((model.lower <= 0).all() and (model.rows.data >= 0).all())
